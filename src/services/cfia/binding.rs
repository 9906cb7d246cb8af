//! The names that carry ValidateRequirements: from the settings, else CFIA's WSDL, else WCF's defaults.

use crate::formats::settings::Section;
use crate::formats::xml::Name;
use crate::formats::xml::soap::{self, Version};
use crate::formats::xml::wsdl::Wsdl;
use crate::services::api::Request;

const NAMESPACE: &str = "http://cfia-airs.inspection.gc.ca";
const OPERATION: &str = "ValidateRequirements";
/// Section 3.0.
const PARAMETERS: [&str; 4] = ["xmlContent", "schemaVersion", "key", "lang"];

#[derive(Clone)]
pub struct Binding {
    version: Version,
    action: String,
    operation: Name,
    /// In the order to send them.
    parameters: Vec<Parameter>,
}

#[derive(Clone)]
struct Parameter {
    /// Into [`PARAMETERS`].
    index: usize,
    name: Name,
}

impl Binding {
    pub fn configure(section: &mut Section<'_>) -> Self {
        let version = section.parsed("soap-version");
        let read = section.file("wsdl").map(|file| Self::read(&file, version.unwrap_or(Version::V11)));
        let mut binding = read.and_then(|read| section.check("wsdl", read)).unwrap_or_else(Self::assumed);
        let mut uri = |key| section.text(key).and_then(|text| section.check(key, soap::uri(text)));
        if let Some(namespace) = uri("namespace") {
            for parameter in &mut binding.parameters {
                parameter.name.namespace.clone_from(&namespace);
            }
            binding.operation.namespace = namespace;
        }
        Self {
            version: version.unwrap_or(binding.version),
            action: uri("soap-action").unwrap_or(binding.action),
            ..binding
        }
    }

    /// `values` are in the order of [`PARAMETERS`].
    pub fn request(&self, values: [&str; 4]) -> Request {
        let body = self.version.envelope(&[], None, |xml| {
            xml.named(&self.operation, "", &[], |xml| {
                for Parameter { index, name } in &self.parameters {
                    let value = values.get(*index).unwrap_or(&"");
                    xml.named(name, &self.operation.namespace, &[], |xml| xml.characters(value));
                }
            });
        });
        Request { headers: self.version.http_headers(&self.action), body }
    }

    fn assumed() -> Self {
        Self {
            version: Version::V11,
            action: format!("{NAMESPACE}/{OPERATION}"),
            operation: Name::new(NAMESPACE, OPERATION),
            parameters: qualified(NAMESPACE),
        }
    }

    fn read(file: &[u8], preferred: Version) -> Result<Self, String> {
        let wsdl = Wsdl::read(file, preferred)?;
        let operation = wsdl.operation(OPERATION)?;
        let body = &operation.input.body;
        let mut parameters = Vec::new();
        for child in &body.children {
            let local = &child.name.local;
            let Some(index) = PARAMETERS.iter().position(|known| known.eq_ignore_ascii_case(local)) else {
                return Err(format!(
                    "Its {OPERATION} takes {local}, which is none of {}.",
                    PARAMETERS.join(", ")
                ));
            };
            parameters.push(Parameter { index, name: child.name.clone() });
        }
        if parameters.is_empty() {
            parameters = qualified(&body.name.namespace);
        }
        let action = operation.soap_action.clone();
        Ok(Self { version: operation.version, action, operation: body.name.clone(), parameters })
    }
}

/// As WCF declares parameters.
fn qualified(namespace: &str) -> Vec<Parameter> {
    let parameter = |(index, name)| Parameter { index, name: Name::new(namespace, name) };
    PARAMETERS.into_iter().enumerate().map(parameter).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formats::settings::from_toml;
    use crate::formats::xml::wsdl::tests::WCF;

    #[test]
    fn a_wsdl_gives_the_names_the_order_and_the_action() {
        let request = Binding::read(WCF.as_bytes(), Version::V11).unwrap().request(["QQ==", "2.0", "k", "1"]);
        assert_eq!(
            request.headers[1],
            ("SOAPAction", "\"urn:example:airs/IAirs/ValidateRequirements\"".into())
        );
        let expected = "<ValidateRequirements xmlns=\"urn:example:airs\"><Key>k</Key><xmlContent>QQ==</xmlContent>\
                        <schemaVersion>2.0</schemaVersion><lang xmlns=\"\">1</lang></ValidateRequirements>";
        assert!(String::from_utf8(request.body).unwrap().contains(expected));
    }

    #[test]
    fn a_wsdl_of_another_service_is_a_fault() {
        for (from, to, expected) in
            [(OPERATION, "Ping", "It has: Ping."), ("'lang'", "'locale'", "takes locale")]
        {
            let error = Binding::read(WCF.replace(from, to).as_bytes(), Version::V11).err().unwrap();
            assert!(error.contains(expected), "{error}");
        }
        assert_eq!(from_toml("wsdl = 'absent.wsdl'", Binding::configure).1[0].path, ["wsdl"]);
    }
}
