//! Which file each import or include means. Only the files that were handed over can be meant.

use std::collections::BTreeSet;
use std::sync::Arc;

use roxmltree::{Document, ParsingOptions};
use url::Url;
use xsd_schema::{
    EmbeddedLoader, LocationRequest, SchemaError, SchemaLoader, SchemaResolver, SchemaResult, SchemaSet,
    SchemaSetBuilder, XML_NAMESPACE,
};

use crate::formats::xml::{self, ByName, Name};

/// The validator knows each file by this and its place in the list.
const SCHEME: &str = "schemas:///";

#[derive(Debug)]
pub struct Folder(Vec<File>);

#[derive(Debug)]
struct File {
    path: String,
    /// Its path as a URL, against which its references are resolved.
    url: Url,
    text: String,
    namespace: String,
    elements: Vec<String>,
    references: Vec<Reference>,
}

#[derive(Debug)]
struct Reference {
    location: Option<String>,
    /// Of an import.
    namespace: Option<String>,
}

impl Folder {
    pub fn read(mut files: Vec<(String, Vec<u8>)>) -> Result<Self, String> {
        files.sort();
        let mut parsed = Vec::new();
        for (path, bytes) in files {
            parsed
                .push(File::read(&path, &bytes).map_err(|error| format!("{path} is not a schema. {error}"))?);
        }
        Ok(Self(parsed))
    }

    /// Each file that no other refers to, followed by all that it reaches. A ring of files counts as one.
    pub fn families(&self) -> Vec<Vec<usize>> {
        let referred: BTreeSet<usize> = (0..self.0.len()).flat_map(|from| self.referred_by(from)).collect();
        let mut heads: Vec<usize> = (0..self.0.len()).collect();
        heads.sort_by_key(|head| referred.contains(head));
        let mut families: Vec<Vec<usize>> = Vec::new();
        for head in heads {
            if families.iter().any(|family| family.contains(&head)) {
                continue;
            }
            let mut family = vec![head];
            let mut next = 0;
            while let Some(&member) = family.get(next) {
                for other in self.referred_by(member) {
                    if !family.contains(&other) {
                        family.push(other);
                    }
                }
                next += 1;
            }
            families.push(family);
        }
        families
    }

    /// The elements that can be the root of a document.
    pub fn roots(&self, family: &[usize]) -> BTreeSet<Name> {
        let mut roots = BTreeSet::new();
        for (member, file) in self.members(family) {
            // A file without a namespace takes on that of each file that includes it.
            let includers = self.members(family).filter(|(from, other)| {
                let mut includes = other.references.iter().filter(|reference| reference.namespace.is_none());
                file.namespace.is_empty()
                    && includes.any(|include| self.resolve(*from, include) == Some(member))
            });
            for namespace in includers.map(|(_, other)| &other.namespace).chain([&file.namespace]) {
                roots.extend(file.elements.iter().map(|element| Name::new(namespace, element)));
            }
        }
        roots
    }

    pub fn compile(self: &Arc<Self>, family: &[usize]) -> Result<SchemaSet, String> {
        for (from, file) in self.members(family) {
            self.refuse_absent(from, file)?;
        }
        let mut builder = SchemaSetBuilder::with_loader(Box::new(Loader(Arc::clone(self))));
        let folder = Arc::clone(self);
        builder.set_location_rewriter(move |request: &LocationRequest<'_>, _: &SchemaResolver| {
            folder.rewrite(request)
        });
        let mut starts = Vec::from_iter(family.first().copied());
        // The validator does not follow an import that gives only a namespace, so those files are added by hand.
        for (from, file) in self.members(family) {
            for reference in &file.references {
                if reference.location.is_none()
                    && let Some(index) = self.resolve(from, reference)
                {
                    starts.push(index);
                }
            }
        }
        for index in starts {
            builder.try_add(&format!("{SCHEME}{index}/")).map_err(|error| self.explain(family, &error))?;
        }
        let compiled = builder.compile().map_err(|error| self.explain(family, &error))?;
        Ok(compiled.into_schema_set())
    }

    fn members<'a>(&'a self, family: &'a [usize]) -> impl Iterator<Item = (usize, &'a File)> {
        family.iter().filter_map(|index| Some((*index, self.0.get(*index)?)))
    }

    fn referred_by(&self, from: usize) -> impl Iterator<Item = usize> {
        let references = self.0.get(from).into_iter().flat_map(|file| &file.references);
        references.filter_map(move |reference| self.resolve(from, reference))
    }

    /// By path, else by file name, else by namespace; of several, the nearest in the tree of folders.
    fn resolve(&self, from: usize, reference: &Reference) -> Option<usize> {
        let source = self.0.get(from)?;
        let wanted = reference
            .location
            .as_ref()
            .and_then(|location| source.url.join(&location.replace('\\', "/")).ok());
        let name = |url: &Url| url.path().rsplit('/').next().map(str::to_lowercase);
        let others = || self.0.iter().enumerate().filter(|(index, _)| *index != from);
        let nearest = |fits: &dyn Fn(&File) -> bool| {
            let shared =
                |file: &File| file.path.bytes().zip(source.path.bytes()).take_while(|(a, b)| a == b).count();
            others()
                .filter(|(_, file)| fits(file))
                .max_by_key(|(_, file)| shared(file))
                .map(|(index, _)| index)
        };
        let namespace = reference.namespace.as_ref();
        if let Some(wanted) = &wanted {
            if let Some(by_path) = nearest(&|file| file.url == *wanted) {
                return Some(by_path);
            }
            let wanted_name = name(wanted);
            let fits_namespace = |file: &File| namespace.is_none_or(|namespace| *namespace == file.namespace);
            if let Some(by_name) = nearest(&|file| name(&file.url) == wanted_name && fits_namespace(file)) {
                return Some(by_name);
            }
        }
        nearest(&|file| namespace == Some(&file.namespace))
    }

    fn rewrite(&self, request: &LocationRequest<'_>) -> Option<String> {
        if request.kind.is_none() || request.location.starts_with("embedded://") {
            return None;
        }
        let reference = Reference {
            location: Some(request.location.to_owned()),
            namespace: request.namespace.map(str::to_owned),
        };
        let found = index_of(request.base_uri).and_then(|from| self.resolve(from, &reference));
        Some(found.map_or_else(|| format!("{SCHEME}absent"), |index| format!("{SCHEME}{index}/")))
    }

    /// The validator would go on without the file, and then blame the documents that need it.
    fn refuse_absent(&self, from: usize, file: &File) -> Result<(), String> {
        for reference in &file.references {
            let is_built_in = reference.namespace.as_deref() == Some(XML_NAMESPACE);
            if is_built_in || self.resolve(from, reference).is_some() {
                continue;
            }
            if let Some(what) = reference.location.as_ref().or(reference.namespace.as_ref()) {
                return Err(format!("{} refers to {what}, which is not in the folder. Add it.", file.path));
            }
        }
        Ok(())
    }

    fn explain(&self, family: &[usize], error: &SchemaError) -> String {
        let head = self.members(family).next().map_or("", |(_, file)| &file.path);
        let mut text = error.to_string();
        for (index, file) in self.members(family) {
            text = text.replace(&format!("{SCHEME}{index}/"), &file.path);
        }
        format!("{head} cannot be used: {text}.")
    }
}

impl File {
    fn read(path: &str, bytes: &[u8]) -> Result<Self, String> {
        let text = without_declaration(&xml::decode(bytes).map_err(|error| error.to_string())?).to_owned();
        // Unlike a dropped file, it is the admin's, and the W3C's own schemas have a DOCTYPE.
        let options = ParsingOptions { allow_dtd: true, ..ParsingOptions::default() };
        let document = Document::parse_with_options(&text, options)
            .map_err(|error| xml::Error::Malformed(error.to_string()).to_string())?;
        let schema = document.root().child("schema").ok_or("Its root element is not xs:schema.")?;
        let references = ["import", "include", "redefine"].into_iter().flat_map(|name| schema.all(name));
        let references = references.map(|node| Reference {
            location: node.attribute("schemaLocation").map(str::to_owned),
            namespace: node.attribute("namespace").map(str::to_owned),
        });
        let elements = schema.all("element").filter_map(|node| node.attribute("name"));
        let mut url = Url::parse(SCHEME).expect("a valid URL");
        url.set_path(&path.replace('\\', "/"));
        Ok(Self {
            path: path.to_owned(),
            url,
            namespace: schema.attribute("targetNamespace").unwrap_or_default().to_owned(),
            elements: elements.map(str::to_owned).collect(),
            references: references.collect(),
            text: text.clone(),
        })
    }
}

/// Text that has been decoded may still declare the encoding that it came in.
pub fn without_declaration(text: &str) -> &str {
    let text =
        text.trim_start_matches(|character: char| character.is_whitespace() || character == '\u{FEFF}');
    text.strip_prefix("<?xml ").and_then(|rest| rest.split_once("?>")).map_or(text, |(_, rest)| rest)
}

fn index_of(location: &str) -> Option<usize> {
    location.strip_prefix(SCHEME)?.strip_suffix('/')?.parse().ok()
}

/// Takes the place of the validator's own loader, which reads the disk.
#[derive(Debug)]
struct Loader(Arc<Folder>);

impl SchemaLoader for Loader {
    fn load(&self, location: &str) -> SchemaResult<String> {
        match index_of(location).and_then(|index| self.0.0.get(index)) {
            Some(file) => Ok(file.text.clone()),
            // It has the schema of `xml:lang` built in, and refuses all else.
            None => EmbeddedLoader::new().load(location),
        }
    }

    fn can_load(&self, _location: &str) -> bool {
        true
    }
}
