//! The files that ERPs write under the name of a workbook.

use super::*;

fn spreadsheet_ml(rows: &str, options: &str) -> String {
    let cell = |text| format!(r#"<Cell><Data ss:Type="String">{text}</Data></Cell>"#);
    let header = ["item_id", "city", "posted", "goods", "hs_code", "net_weight"].map(cell).concat();
    format!(
        r#"<?xml version="1.0"?><?mso-application progid="Excel.Sheet"?>
        <Workbook xmlns="urn:schemas-microsoft-com:office:spreadsheet" xmlns:ss="urn:schemas-microsoft-com:office:spreadsheet">
        <Styles><Style ss:ID="hs"><NumberFormat ss:Format="000000"/></Style></Styles>
        <Worksheet ss:Name="Orders"><Table><Row>{header}</Row>{rows}</Table>{options}</Worksheet></Workbook>"#
    )
}

#[test]
fn an_xml_spreadsheet_is_read_with_its_types_gaps_and_merges() {
    let rows = r#"<Row ss:Index="3"><Cell ss:MergeDown="1"><Data ss:Type="String">$A</Data></Cell>
        <Cell ss:Index="3"><Data ss:Type="DateTime">2026-12-03T00:00:00.000</Data></Cell>
        <Cell><ss:Data ss:Type="String"><B>Green</B> tea</ss:Data><Comment><ss:Data>Check</ss:Data></Comment></Cell>
        <Cell ss:StyleID="hs"><Data ss:Type="Number">90210</Data></Cell><Cell><Data ss:Type="Number">1.125</Data></Cell></Row>
        <Row><Cell ss:Index="4"><Data ss:Type="String">Mug</Data></Cell></Row>"#;
    let uncalculated = rows.replace(
        r#"<Cell><Data ss:Type="Number">1.125"#,
        r#"<Cell ss:Formula="=1+1"><Data ss:Type="Number">0"#,
    );
    let whole = spreadsheet_ml(rows, "");
    let both = "2026-12-03 + Green tea|090210|1.125 + Mug";
    check(
        "",
        &[
            (&whole, &[both]),
            (&spreadsheet_ml(&uncalculated, ""), &["CELL005@3"]),
            (
                &spreadsheet_ml(&rows.replace("<Row>", r#"<Row ss:Hidden="1">"#), "<AutoFilter/>"),
                &["TAB012@4", both],
            ),
            (whole.split("</Table>").next().unwrap(), &["TAB009@0"]),
        ],
    );
}

#[test]
fn text_left_beside_numbers_shows_that_a_spreadsheet_misread_them() {
    let row = |key, weight| {
        format!(
            r#"<Row><Cell><Data ss:Type="String">{key}</Data></Cell><Cell ss:Index="4"><Data ss:Type="String">Tea</Data></Cell><Cell ss:Index="6">{weight}</Cell></Row>"#
        )
    };
    let rows = row("$A", r#"<Data ss:Type="String">0.407</Data>"#)
        + &row("$B", r#"<Data ss:Type="Number">1250</Data>"#);
    check("", &[(&spreadsheet_ml(&rows, ""), &["Tea|0.407", "CELL010@3"])]);
}

#[test]
fn a_flat_opendocument_spreadsheet_is_read() {
    let row = |cells: [&str; 2]| {
        let cells = cells.map(|text| format!("<t:table-cell><x:p>{text}</x:p></t:table-cell>"));
        format!("<t:table-row>{}</t:table-row>", cells.concat())
    };
    let rows = row(["item_id", "goods"]) + &row(["$A", "Mug"]);
    let document = format!(
        r#"<o:document o:mimetype="application/vnd.oasis.opendocument.spreadsheet"><t:table>{rows}</t:table></o:document>"#
    );
    check("", &[(&document, &["Mug"])]);
}

const PAGE: &str =
    "<html><style>td { color: red }</style><body><table><tr><td colspan=3>Orders</td></tr></table>
    <TABLE><TR><TH>item_id<TH>city<TH>goods
    <TR><TD rowspan=2>$A<TD>K&ouml;ln<TD><font>Green</font>\n   tea
    <TR><TD>&nbsp;<TD>Mug &amp; lid</TABLE>";
const FROM_PAGE: &str = "Köln + Green tea + Mug & lid";

#[test]
fn a_web_pages_tables_are_one_sheet() {
    check(
        "",
        &[
            (PAGE, &[FROM_PAGE]),
            (PAGE.trim_end_matches("</TABLE>"), &["TAB009@0"]),
            ("<html><body>Sign in</body></html>", &["TAB002@0"]),
        ],
    );
    let polish = b"<html><meta charset=windows-1250><table><tr><td>item_id<td>goods<tr><td>X1<td>\xAF\xF3\xB3\xE6</table>";
    assert_eq!(outcome(&read_bytes("", polish)), ["Żółć"]);
}

#[test]
fn a_web_archive_is_read_through_its_encoding() {
    let page = with_ids(PAGE).replace('=', "=3D").replace("K&ouml;ln", "K=C3=\r\n=B6ln");
    let archive = format!(
        "MIME-Version: 1.0\r\nContent-Type: multipart/related;\r\n boundary=\"--=_Part\"\r\n\r\n----=_Part\r\n\
         Content-Type: text/html; charset=\"utf-8\"\r\nContent-Transfer-Encoding: quoted-printable\r\n\r\n{page}\r\n----=_Part--\r\n"
    );
    check("", &[(&archive, &[FROM_PAGE]), (archive.trim_end_matches("--\r\n"), &["TAB009@0"])]);
}

#[test]
fn a_dbase_table_is_read_without_its_deleted_records() {
    let mut table = vec![0x03, 126, 12, 20, 2, 0, 0, 0, 161, 0, 35, 0];
    table.resize(32, 0);
    table[29] = 0x02;
    for (name, kind, width) in
        [("ITEM_ID", b'C', 13), ("GOODS", b'C', 8), ("POSTED", b'D', 8), ("NET_WEIGHT", b'N', 5)]
    {
        let mut field = name.as_bytes().to_vec();
        field.resize(32, 0);
        field[11] = kind;
        field[16] = width;
        table.extend(field);
    }
    table.push(0x0D);
    table.extend([b" ", A.as_bytes(), b"M\x81sli   202612031.125"].concat());
    table.extend([b"*", B.as_bytes(), b"Tea     202612031.125"].concat());
    assert_eq!(outcome(&read_bytes("", &table)), ["2026-12-03 + Müsli|1.125"]);
    table.pop();
    assert_eq!(outcome(&read_bytes("", &table)), ["TAB009@0"]);
}
