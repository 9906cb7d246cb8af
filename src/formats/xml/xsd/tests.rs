use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use super::*;

fn schema(namespace: &str, content: &str) -> String {
    let target = if namespace.is_empty() { String::new() } else { format!("targetNamespace='{namespace}'") };
    format!(
        "<?xml version='1.0' encoding='ISO-8859-1'?><xs:schema xmlns:xs='http://www.w3.org/2001/XMLSchema' \
         xmlns:t='urn:types' elementFormDefault='qualified' {target}>{content}</xs:schema>"
    )
}

fn load(files: &[(&str, String)]) -> Result<Schemas, String> {
    Schemas::load(files.iter().map(|(path, text)| ((*path).to_owned(), text.clone().into())).collect())
}

fn codes(schemas: &Schemas, document: &str) -> Vec<String> {
    schemas.validate(document.as_bytes()).iter().map(|problem| problem.code.to_string()).collect()
}

fn types() -> String {
    let code = "<xs:restriction base='xs:string'><xs:length value='2'/></xs:restriction>";
    schema("urn:types", &format!("<xs:simpleType name='Code'>{code}</xs:simpleType>"))
}

fn order(location: &str) -> String {
    let lines = "<xs:sequence><xs:element name='Line' type='t:Code' maxOccurs='9'/></xs:sequence>";
    schema(
        "urn:order",
        &format!(
            "<xs:import namespace='urn:types' {location}/>\
             <xs:element name='Order'><xs:complexType>{lines}</xs:complexType></xs:element>"
        ),
    )
}

#[test]
fn an_import_is_found_by_path_name_or_namespace_and_an_error_names_its_element() {
    for location in [
        "schemaLocation='../shared types/types.xsd'",
        "schemaLocation='..\\shared types\\Types.xsd'",
        "schemaLocation='https://schemas.invalid/v1/types.xsd'",
        "schemaLocation='https://schemas.invalid/service?xsd=2'",
        "",
    ] {
        let schemas =
            load(&[("main/order.xsd", order(location)), ("shared types/types.xsd", types())]).unwrap();
        assert_eq!(schemas.validate(b"<Order xmlns='urn:order'><Line>AB</Line></Order>"), []);
        let problems = schemas.validate(b"<Order xmlns='urn:order'><Line>AB</Line><Line>ABC</Line></Order>");
        assert_eq!(problems.len(), 1, "{location}");
        assert!(problems[0].text.starts_with("Order/Line[2] does not fit"), "{}", problems[0].text);
    }
}

#[test]
fn a_file_outside_the_folder_is_not_read() {
    let dir = tempfile::tempdir().unwrap();
    let path = dir.path().join("types.xsd");
    fs::write(&path, types()).unwrap();
    for location in [path.display().to_string(), format!("file://{}", path.display())] {
        let error = load(&[("order.xsd", order(&format!("schemaLocation='{location}'")))]).err().unwrap();
        assert!(
            error.contains(&format!("order.xsd refers to {location}, which is not in the folder")),
            "{error}"
        );
    }
}

#[test]
fn schemas_with_one_root_name_do_not_clash() {
    let of_type = |name: &str| schema("", &format!("<xs:element name='Value' type='xs:{name}'/>"));
    let schemas = load(&[("1.xsd", of_type("int")), ("2.xsd", of_type("date")), ("3.xsd", types())]).unwrap();
    assert_eq!(codes(&schemas, "<Value>7</Value>"), [""; 0]);
    assert_eq!(codes(&schemas, "<Value>2026-12-14</Value>"), [""; 0]);
    assert_eq!(codes(&schemas, "<Value>seven</Value>"), [INVALID.0]);
    assert_eq!(codes(&schemas, "<Value>"), [INVALID.0]);
    assert_eq!(codes(&schemas, "<Value xmlns='urn:other'>7</Value>"), [UNDECLARED_ROOT.0]);
}

#[test]
fn includes_may_form_a_ring_lend_their_namespace_and_use_xml_lang() {
    let lang = "<xs:import namespace='http://www.w3.org/XML/1998/namespace' schemaLocation='https://w3.invalid/xml.xsd'/>\
                <xs:element name='A'><xs:complexType><xs:attribute ref='xml:lang'/></xs:complexType></xs:element>";
    let schemas = load(&[
        ("a.xsd", schema("urn:a", &format!("<xs:include schemaLocation='b.xsd'/>{lang}"))),
        (
            "b.xsd",
            schema("urn:a", "<xs:include schemaLocation='a.xsd'/><xs:include schemaLocation='c.xsd'/>"),
        ),
        ("c.xsd", schema("", "<xs:element name='C' type='xs:int'/>")),
    ])
    .unwrap();
    assert_eq!(codes(&schemas, "<A xmlns='urn:a' xml:lang='en'/>"), [""; 0]);
    assert_eq!(codes(&schemas, "<C xmlns='urn:a'>1</C>"), [""; 0]);
    assert_eq!(codes(&schemas, "<C xmlns='urn:a'>x</C>"), [INVALID.0]);
}

#[test]
fn a_folder_that_cannot_serve_is_refused_by_file_name() {
    fn is_shared<T: Send + Sync>(_: &T) {}
    for (text, expected) in [
        ("<html/>".to_owned(), "bad.xsd is not a schema"),
        (schema("", "<xs:element name='A'/><xs:element name='A'/>"), "bad.xsd cannot be used"),
        (types(), "no .xsd file that declares an element"),
    ] {
        let loaded = load(&[("bad.xsd", text)]);
        is_shared(&loaded);
        let error = loaded.err().unwrap();
        assert!(error.contains(expected), "{error}");
    }
}

fn files_in(root: &Path, dir: &Path) -> Vec<(String, Vec<u8>)> {
    let paths = fs::read_dir(dir).unwrap().map(|entry| entry.unwrap().path());
    let read = |path: PathBuf| {
        if path.is_dir() {
            files_in(root, &path)
        } else {
            vec![(path.strip_prefix(root).unwrap().display().to_string(), fs::read(&path).unwrap())]
        }
    };
    paths.flat_map(read).filter(|(path, _)| path.ends_with(".xsd")).collect()
}

#[test]
#[ignore = "needs BORDERDROP_CONFORMANCE_DIR and xmllint"]
fn conformance_xmllint_agrees_on_the_ephyto_schemas() {
    let data = PathBuf::from(env::var_os("BORDERDROP_CONFORMANCE_DIR").unwrap()).join("data/ephyto");
    let schemas = Schemas::load(files_in(&data.join("xsd"), &data.join("xsd"))).unwrap();

    // A certificate, and each way of leaving out, doubling or spoiling one of its elements.
    let sound = include_str!("../../../sandbox/ephyto/sample-certificate.xml");
    let mut documents =
        vec![sound.to_owned(), fs::read_to_string(data.join("certificate-out-of-order.xml")).unwrap()];
    for node in xml::parse(sound).unwrap().root_element().descendants().skip(1) {
        let before = &sound[..node.range().start];
        let own = &sound[node.range()];
        let after = &sound[node.range().end..];
        if node.is_element() {
            documents.extend([format!("{before}{after}"), format!("{before}{own}{own}{after}")]);
        } else if node.is_text() && !own.trim().is_empty() {
            documents.push(format!("{before}?{after}"));
        }
    }
    let dir = tempfile::tempdir().unwrap();
    let names: Vec<String> = (0..documents.len()).map(|number| format!("{number}.xml")).collect();
    for (name, text) in names.iter().zip(&documents) {
        fs::write(dir.path().join(name), text).unwrap();
    }
    let mut xmllint = Command::new("xmllint");
    xmllint
        .args(["--nonet", "--noout", "--schema"])
        .arg(data.join("xsd/data/standard/SPSCertificate_17p0.xsd"));
    let said = String::from_utf8(xmllint.args(&names).current_dir(&dir).output().unwrap().stderr).unwrap();

    let mut valid = 0;
    for (name, document) in names.iter().zip(&documents) {
        let is_valid = said.lines().any(|line| line == format!("{name} validates"));
        let problems = schemas.validate(document.as_bytes());
        assert_eq!(problems.is_empty(), is_valid, "{problems:?}\n{document}");
        valid += usize::from(is_valid);
    }
    println!("{valid} of {} are valid", documents.len());
    assert!(valid > 10 && documents.len() - valid > 10);
}
