//! The language that a call asks to be answered in.

#[derive(Debug, Clone, Copy)]
pub enum Language {
    English,
    French,
}

impl Language {
    pub fn pick(self, english: &'static str, french: &'static str) -> &'static str {
        match self {
            Self::English => english,
            Self::French => french,
        }
    }
}
