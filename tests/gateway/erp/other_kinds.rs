//! The same mapping on routes of the other services.

use crate::rig::{Rig, each};
use crate::samples::{pdf, urn};

#[test]
fn a_scanners_fixed_width_index_is_a_cbsa_manifest() {
    let rig = Rig::new();
    rig.set(
        "routes.images",
        "record-types = [{ role = 'line', fields = [
            { name = 'DOC', width = 8 }, { name = 'TXN', width = 14 }, { name = 'KIND', width = 3 }] }]
        columns.file = { join = ['DOC'] }
        columns.urn = 'TXN'
        columns.document_type = { from = 'KIND', values = { PER = '4004' } }",
    );
    rig.drop("images", "SCAN.PDF", pdf("a permit"));
    rig.drop("images", "INDEX.DAT", format!("SCAN.PDF{}PER\r\n", urn(1)));
    rig.once(0);
    assert_eq!(rig.processed("cbsa"), [urn(1)]);
}

#[test]
fn an_erps_own_xml_gives_cfia_commodities() {
    let rig = Rig::new();
    rig.set(
        "routes.commodities",
        "xml-rows = '//Line'
        columns = { group = '../@no', id = '@pos', hs_code = { from = 'Tariff', extract = '^(\\d{6})' } }",
    );
    let lines = "<Line pos='1'><Tariff>0808100090</Tariff></Line><Line pos='2'><Tariff>x</Tariff></Line>";
    rig.drop("commodities", "inv.xml", format!("<Invoice xmlns='urn:erp' no='INV-1'>{lines}</Invoice>"));
    rig.once(1);
    let result = rig.result("commodities", "inv");
    assert_eq!(crate::rig::errors(&result["records"][1]), ["MAP005"]);
    assert_eq!(rig.ledger("cfia").len(), 1);
}

#[test]
fn a_pair_of_files_gives_the_same_ephyto_certificate() {
    let rig = Rig::new();
    let flat = String::from_utf8(rig.example("certificates", "fruit.csv")).unwrap();
    let mut reader = csv::Reader::from_reader(flat.as_bytes());
    let names = reader.headers().unwrap().clone();
    let rows: Vec<csv::StringRecord> = reader.records().map(Result::unwrap).collect();
    let first_of_line = names.iter().position(|name| name == "description").unwrap();
    let mut header = csv::Writer::from_writer(Vec::new());
    let mut lines = csv::Writer::from_writer(Vec::new());
    for row in [&names, &rows[0]] {
        header.write_record(row.iter().take(first_of_line)).unwrap();
    }
    for row in [&names].into_iter().chain(&rows) {
        lines.write_record(row.iter().take(1).chain(row.iter().skip(first_of_line))).unwrap();
    }

    rig.drop("certificates", "fruit.csv", &flat);
    rig.once(0);
    let columns: Vec<String> = names.iter().map(|name| format!("{name} = '{name}'")).collect();
    rig.set("routes.certificates.columns", &columns.join("\n"));
    rig.set("routes.certificates", "pair = { header = 'H*.csv', lines = 'L*.csv', on = 'number' }");
    rig.drop("certificates", "H1.csv", header.into_inner().unwrap());
    rig.drop("certificates", "L1.csv", lines.into_inner().unwrap());
    rig.once(0);
    assert_eq!(each(&rig.result("certificates", "H1"), "status"), ["duplicate"]);
}

#[test]
fn an_etir_element_takes_its_value_from_the_erps_fields() {
    let rig = Rig::new();
    rig.set(
        "routes.tir",
        "other-columns = 'ignore'
        defaults = { type = 'I5' }
        columns.guarantee = { join = ['SERIES', 'NO'], with = '' }
        columns.'ObligationGuarantee/Surety/ID' = { from = 'CHAIN', values = { I = 'IRU' } }",
    );
    rig.drop("tir", "carnets.csv", "SERIES,NO,CHAIN,CLERK\nXC,95000001,I,AB\n");
    rig.expect(0, &["preview", "--route", "tir", "--out", "requests", "inbox/tir/carnets.csv"]);
    let request: String =
        rig.list("requests").iter().map(|name| rig.read(&format!("requests/{name}"))).collect();
    crate::rig::assert_has(&request, &[">XC95000001<", "Surety>", ">IRU<"]);
}
