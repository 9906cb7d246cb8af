//! Small drop files, made to order.

pub const DECLARATION_HEADER: &str = "item_id,mail_class,nature,posting_date,gross_weight,sender_name,sender_address_1,\
    sender_city,sender_postcode,sender_country,recipient_name,recipient_address_1,recipient_city,recipient_postcode,\
    recipient_country,description,quantity,amount,currency,net_weight,hs_code,origin_country\n";

/// A valid S10 item id.
pub fn item(serial: u32) -> String {
    let digits = format!("{serial:08}");
    let sum: u32 =
        digits.bytes().zip([8, 6, 4, 2, 3, 5, 9, 7]).map(|(d, weight)| u32::from(d - b'0') * weight).sum();
    format!("RR{digits}{}GB", [5, 0, 9, 8, 7, 6, 5, 4, 3, 2, 1][(sum % 11) as usize])
}

/// One content piece, of an item for the US.
pub fn piece(serial: u32, description: &str) -> String {
    format!(
        "{},U,32,2026-12-14,2.5,Example Ltd,1 Mill Lane,Leeds,LS1 4AP,GB,Sample Traders,5 Harbour Road,Boston,02110,US,\
         {description},1,12.50,GBP,0.2,854442,CN\n",
        item(serial)
    )
}

pub fn declarations(serials: impl IntoIterator<Item = u32>) -> String {
    serials.into_iter().fold(DECLARATION_HEADER.to_owned(), |file, serial| file + &piece(serial, "Cable"))
}

/// A valid URN.
pub fn urn(serial: u32) -> String {
    let digits = format!("12345{serial:08}");
    let products =
        digits.bytes().zip([1, 2].into_iter().cycle()).map(|(d, weight)| u32::from(d - b'0') * weight);
    format!("{digits}{}", products.map(|product| product / 10 + product % 10).sum::<u32>() % 10)
}

/// Rows are a file's name and a URN's serial.
pub fn manifest(rows: &[(&str, u32)]) -> String {
    let rows = rows.iter().map(|(file, serial)| format!("{file},{},original,4004\n", urn(*serial)));
    format!("file,urn,function,document_type\n{}", rows.collect::<String>())
}

/// Enough of a PDF to be told as one. Different texts make different documents.
pub fn pdf(text: &str) -> Vec<u8> {
    format!(
        "%PDF-1.4\n% {text}\n1 0 obj<</Type/Catalog>>endobj\ntrailer<</Root 1 0 R>>\nstartxref\n0\n%%EOF\n"
    )
    .into()
}

/// Rows are an id and an HS code.
pub fn commodities(rows: impl IntoIterator<Item = (u32, u32)>) -> String {
    let rows = rows.into_iter().map(|(id, code)| format!("INV,{id},{code:06}\n"));
    format!("group,id,hs_code\n{}", rows.collect::<String>())
}

/// CBSA's answer about a URN. `more` is whole segments, and `minute` tells one verdict from another.
pub fn govcbr(code: &str, urn: &str, minute: u32, more: &str) -> String {
    let count = 7 + more.matches('\'').count();
    format!(
        "UNB+UNOC:3+CBSA+BROKER+261214:1000+X'UNH+1+GOVCBR:D:13A:UN'BGM+{code}+{urn}'DTM+9:2026121410{minute:02}:203'\
         {more}UNS+D'HYN+3'UNS+S'UNT+{count}+1'UNZ+1+X'"
    )
}
