//! A number as an Excel format such as `00000` or `0 "g"` shows it, as far as that bears on its meaning.

pub struct Shown {
    pub text: String,
    /// How often the format divides by a thousand, as `0.000,` does once.
    pub thousands: i32,
}

/// The code of a built-in format, where it adds anything. Its currency sign is that of whoever opens the file.
pub fn built_in(id: u32) -> Option<&'static str> {
    match id {
        2 | 4 => Some("0.00"),
        3 | 37 | 38 | 41 => Some("#,##0"),
        9 | 10 => Some("0%"),
        _ => None,
    }
}

/// `None` where the format adds nothing, or is one of fractions or exponents.
///
/// Thousands are grouped only in a bare whole number, which may have been typed as a list.
pub fn show(format: &str, value: f64) -> Option<Shown> {
    let mut sections = sections(format.get(..format.floor_char_boundary(255))?).into_iter();
    let section = sections.find(|section| section.limit.is_none_or(|limit| limit.admits(value)))?;
    let Section { tokens, thousands, is_grouped, .. } = section;
    let mut text = show_tokens(&tokens, value / 1e3_f64.powi(thousands))?;
    if is_grouped && tokens.iter().all(Token::is_digit) && text.is_ascii() {
        for at in (1..text.len()).rev().skip(2).step_by(3) {
            text.insert(at, ',');
        }
    }
    Some(Shown { text, thousands })
}

fn show_tokens(tokens: &[Token], value: f64) -> Option<String> {
    let (before, after) =
        tokens.split_at(tokens.iter().position(|it| *it == Token::Point).unwrap_or(tokens.len()));
    if tokens.contains(&Token::Unknown) || !tokens.iter().any(Token::is_digit) || tokens == [Token::General] {
        return None;
    }
    let value = if tokens.contains(&Token::Literal('%')) { value * 100.0 } else { value };
    let decimals = after.iter().filter(|token| token.is_digit()).count();
    let is_general = tokens.contains(&Token::General);
    let digits = if is_general { value.abs().to_string() } else { format!("{:.decimals$}", value.abs()) };
    let (whole, fraction) = match digits.split_once('.') {
        Some(parts) if !is_general => parts,
        _ => (digits.as_str(), ""),
    };

    // The whole part fills its places from the right, and the first of them takes all that is left.
    let first = before.iter().position(Token::is_digit);
    let mut whole = whole.chars().rev();
    let mut shown = Vec::new();
    for (place, token) in before.iter().enumerate().rev() {
        match token {
            Token::Literal(letter) => shown.push(*letter),
            _ => shown.extend(whole.next().or((*token == Token::Zero).then_some('0'))),
        }
        if Some(place) == first {
            shown.extend(whole.by_ref());
        }
    }
    let mut fraction = fraction.chars();
    let rest = after.iter().filter_map(|token| match token {
        Token::Literal(letter) => Some(*letter),
        Token::Point => Some('.'),
        _ => fraction.next(),
    });
    Some(shown.into_iter().chain(whole).rev().chain(rest).collect())
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Token {
    /// A digit, or a zero for want of one.
    Zero,
    /// A digit, or nothing.
    Digit,
    General,
    Point,
    Literal(char),
    Unknown,
}

impl Token {
    fn is_digit(&self) -> bool {
        matches!(self, Self::Zero | Self::Digit | Self::General)
    }
}

#[derive(Default)]
struct Section {
    limit: Option<Limit>,
    tokens: Vec<Token>,
    is_grouped: bool,
    thousands: i32,
}

/// As in `[<=99999]00000;00000-0000`.
#[derive(Clone, Copy)]
struct Limit {
    bound: f64,
    below: bool,
    equal: bool,
    above: bool,
}

impl Limit {
    fn parse(text: &str) -> Option<Self> {
        let bound = text.trim_start_matches(['<', '=', '>']).parse().ok()?;
        Some(Self { bound, below: text.contains('<'), equal: text.contains('='), above: text.contains('>') })
    }

    fn admits(self, value: f64) -> bool {
        self.below && value < self.bound
            || self.equal && value == self.bound
            || self.above && value > self.bound
    }
}

fn sections(format: &str) -> Vec<Section> {
    let mut all = Vec::new();
    let mut section = Section::default();
    let mut letters = format.chars();
    while let Some(letter) = letters.next() {
        let tokens = &mut section.tokens;
        match letter {
            ';' => all.push(std::mem::take(&mut section)),
            '0' => tokens.push(Token::Zero),
            '#' | '?' => tokens.push(Token::Digit),
            '.' if !tokens.contains(&Token::Point) => tokens.push(Token::Point),
            // Between digits a comma groups them, and after the last it scales the number.
            ',' if letters.as_str().trim_start_matches(',').starts_with(['0', '#', '?']) => {
                section.is_grouped = true
            }
            ',' if tokens.last().is_some_and(Token::is_digit) => section.thousands += 1,
            ',' => {}
            // Each pads with the character after it.
            '_' | '*' => _ = letters.next(),
            '\\' => tokens.extend(letters.next().map(Token::Literal)),
            '"' => tokens.extend(letters.by_ref().take_while(|it| *it != '"').map(Token::Literal)),
            '[' => {
                let inside: String = letters.by_ref().take_while(|it| *it != ']').collect();
                // A currency sign, with its locale after a dash: `[$€-407]`.
                let sign = inside.strip_prefix('$').unwrap_or_default().chars().take_while(|it| *it != '-');
                tokens.extend(sign.map(Token::Literal));
                section.limit = section.limit.or(Limit::parse(&inside));
            }
            'G' | 'g' if letters.as_str().to_ascii_lowercase().starts_with("eneral") => {
                letters.nth(5);
                tokens.push(Token::General);
            }
            'E' | 'e' if letters.as_str().starts_with(['+', '-']) => tokens.push(Token::Unknown),
            '/' if letters.as_str().starts_with('?') => tokens.push(Token::Unknown),
            _ => tokens.push(Token::Literal(letter)),
        }
    }
    all.push(section);
    all
}

#[test]
fn a_format_shows_its_zeros_and_its_words() {
    for (format, value, shown) in [
        ("General", 2110.0, None),
        ("@", 2110.0, None),
        ("0.00E+00", 620520.0, None),
        ("00000", 2110.0, Some("02110")),
        ("000", 2110.0, Some("2110")),
        ("[<=99999]00000;00000\\-0000", 2110.0, Some("02110")),
        ("[<=99999]00000;00000\\-0000", 21101234.0, Some("02110-1234")),
        ("0000\\.00", 90121.0, Some("0901.21")),
        ("0000.00", 101.1, Some("0101.10")),
        ("\"0\"#", 2110.0, Some("02110")),
        ("#,##0.00\\ [$€-407];[Red]\\-#,##0.00", 1234.5, Some("1234.50 €")),
        ("_(\"$\"* #,##0.00_);_(\"$\"* \\(#,##0.00\\)", 5.0, Some("$5.00")),
        ("General\" g\"", 0.5, Some("0.5 g")),
        ("#,##0", 1098102.0, Some("1,098,102")),
        ("#,##0", 102.0, Some("102")),
        ("0.000,\" kg\"", 1100.0, Some("1.100 kg")),
        ("#,##0,,", 2e6, Some("2")),
        ("0%", 0.5, Some("50%")),
    ] {
        assert_eq!(show(format, value).map(|shown| shown.text).as_deref(), shown, "{format}");
    }
}
