use std::path::PathBuf;
use std::{env, fs};

use super::*;

/// Made up, in WCF's manner: one operation in both versions of SOAP.
pub const WCF: &str = "\
<wsdl:definitions targetNamespace='urn:example:airs' xmlns:tns='urn:example:airs'
    xmlns:wsdl='http://schemas.xmlsoap.org/wsdl/' xmlns:xs='http://www.w3.org/2001/XMLSchema'
    xmlns:soap='http://schemas.xmlsoap.org/wsdl/soap/' xmlns:soap12='http://schemas.xmlsoap.org/wsdl/soap12/'
    xmlns:wsaw='http://www.w3.org/2006/05/addressing/wsdl'>
  <wsdl:types><xs:schema elementFormDefault='qualified' targetNamespace='urn:example:airs'>
    <xs:element name='ValidateRequirements'><xs:complexType><xs:sequence>
      <xs:element name='Key' type='xs:string'/><xs:element name='xmlContent' type='xs:base64Binary'/>
      <xs:element name='schemaVersion' type='xs:string'/><xs:element name='lang' form='unqualified' type='xs:int'/>
    </xs:sequence></xs:complexType></xs:element>
  </xs:schema></wsdl:types>
  <wsdl:message name='In'><wsdl:part name='parameters' element='tns:ValidateRequirements'/></wsdl:message>
  <wsdl:portType name='IAirs'><wsdl:operation name='ValidateRequirements'>
    <wsdl:input wsaw:Action='urn:example:addressed' message='tns:In'/>
  </wsdl:operation></wsdl:portType>
  <wsdl:binding name='Ws' type='tns:IAirs'><soap12:binding/><wsdl:operation name='ValidateRequirements'>
    <soap12:operation soapAction='urn:example:twelve' style='document'/>
  </wsdl:operation></wsdl:binding>
  <wsdl:binding name='Basic' type='tns:IAirs'><soap:binding/><wsdl:operation name='ValidateRequirements'>
    <soap:operation soapAction='urn:example:airs/IAirs/ValidateRequirements' style='document'/>
  </wsdl:operation></wsdl:binding>
</wsdl:definitions>";

/// Made up, in SOAP 1.2, with a different way of declaring each message.
pub const TIR: &str = include_str!("../../../../tests/gateway/made-up-tir.wsdl");

fn outline(shape: &Shape) -> String {
    let inner: Vec<_> = shape.children.iter().map(outline).chain(shape.fixed.clone()).collect();
    let inner = if inner.is_empty() { String::new() } else { format!("({})", inner.join(" ")) };
    format!("{{{}}}{}{inner}", shape.name.namespace, shape.name.local)
}

#[test]
fn the_preferred_version_is_taken_where_there_is_a_choice() {
    for (version, action) in
        [(Version::V11, "urn:example:airs/IAirs/ValidateRequirements"), (Version::V12, "urn:example:twelve")]
    {
        let wsdl = Wsdl::read(WCF.as_bytes(), version).unwrap();
        let [only] = &wsdl.operations[..] else { panic!("one operation") };
        assert_eq!(
            (only.version, &*only.soap_action, &*only.input.action),
            (version, action, "urn:example:addressed")
        );
    }
    assert_eq!(Wsdl::read(TIR.as_bytes(), Version::V11).unwrap().operations[0].version, Version::V12);
}

#[test]
fn references_bases_and_default_actions_are_followed() {
    let wsdl = Wsdl::read(TIR.as_bytes(), Version::V12).unwrap();
    let [accept, start] = ["admit", "begin"].map(|name| wsdl.operation(name).unwrap());
    assert_eq!(outline(&accept.input.body), "{urn:example:tir}admit({urn:example:I1:v9}InterGov)");
    assert_eq!(
        outline(&start.input.body),
        "{urn:example:tir}begin({}Cover({urn:example:fields}InterGov({urn:example:fields}FunctionCode {urn:example:fields}TypeCode(I9))))"
    );
    assert_eq!(accept.input.action, "urn:example:tir/admit");
    assert_eq!(accept.output.as_ref().unwrap().action, "urn:example:tir:Tir:admitResponse");
}

#[test]
fn a_type_that_extends_itself_ends() {
    let looped = TIR.replace("base=\"f:Head\"", "base=\"f:Start\"");
    assert_ne!(looped, TIR);
    assert!(Wsdl::read(looped.as_bytes(), Version::V12).unwrap().operation("begin").is_ok());
}

#[test]
fn a_file_that_gives_no_operation_says_why() {
    for (file, expected) in [
        ("<html/>", "not a WSDL"),
        ("<definitions><import location='Airs.svc?wsdl=wsdl0'/></definitions>", "Airs.svc?wsdl=wsdl0"),
        (&WCF.replace("'document'", "'rpc'"), "document style"),
        (&WCF.replace("urn:example:twelve", "a&#10;b"), "has a space"),
    ] {
        let error = Wsdl::read(file.as_bytes(), Version::V12).err().unwrap();
        assert!(error.contains(expected), "{error}");
    }
}

#[test]
#[ignore = "needs BORDERDROP_CONFORMANCE_DIR"]
fn conformance_the_hubs_wsdl_is_read() {
    let path =
        PathBuf::from(env::var_os("BORDERDROP_CONFORMANCE_DIR").unwrap()).join("data/ephyto/ephyto.wsdl");
    let text = fs::read_to_string(path).unwrap();
    let wsdl = Wsdl::read(text.as_bytes(), Version::V12).unwrap();
    assert_eq!(wsdl.operations.len(), text.matches("soapAction=").count());
    let deliver = wsdl.operation("DeliverEnvelope").unwrap();
    assert_eq!(deliver.version, Version::V11);
    assert_eq!(deliver.soap_action, "http://ephyto.ippc.int/IDeliveryService/DeliverEnvelope");
    let body = outline(&deliver.input.body);
    let start = "{http://ephyto.ippc.int/}DeliverEnvelope({http://ephyto.ippc.int/}env({http://ephyto.ippc.int/HUB.Entities}From ";
    assert!(body.starts_with(start) && body.ends_with("Content))"), "{body}");
}
