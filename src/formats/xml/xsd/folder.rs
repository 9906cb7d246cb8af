//! Which file each import or include means. Only the files that were handed over can be meant.

use std::collections::BTreeSet;
use std::sync::Arc;

use roxmltree::{Document, ParsingOptions};
use url::Url;
use xsd_schema::{
    EmbeddedLoader, LocationRequest, SchemaError, SchemaLoader, SchemaResolver, SchemaResult, SchemaSet,
    SchemaSetBuilder, XML_NAMESPACE,
};

use super::without_declaration;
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
        let read = |(path, bytes): (String, Vec<u8>)| {
            File::read(&path, &bytes).map_err(|error| format!("{path} is not a schema. {error}"))
        };
        files.into_iter().map(read).collect::<Result<_, _>>().map(Self)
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
            let (mut family, mut next) = (vec![head], 0);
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
                let mut includes = other.references.iter().filter(|it| it.namespace.is_none());
                file.namespace.is_empty() && includes.any(|it| self.resolve(*from, it) == Some(member))
            });
            for namespace in includers.map(|(_, other)| &other.namespace).chain([&file.namespace]) {
                roots.extend(file.elements.iter().map(|element| Name::new(namespace, element)));
            }
        }
        roots
    }

    pub fn compile(self: &Arc<Self>, family: &[usize]) -> Result<SchemaSet, String> {
        self.members(family).try_for_each(|(from, file)| self.refuse_absent(from, file))?;
        let mut builder = SchemaSetBuilder::with_loader(Box::new(Loader(Arc::clone(self))));
        let folder = Arc::clone(self);
        builder.set_location_rewriter(move |request: &LocationRequest<'_>, _: &SchemaResolver| {
            folder.rewrite(request)
        });
        // The validator follows no import that gives only a namespace.
        let unlocated = self.members(family).flat_map(|(from, file)| {
            file.references
                .iter()
                .filter(|it| it.location.is_none())
                .filter_map(move |it| self.resolve(from, it))
        });
        let mut starts = family.first().copied().into_iter().chain(unlocated);
        let added = starts.try_for_each(|place| builder.try_add(&format!("{SCHEME}{place}/")).map(drop));
        let compiled =
            added.and_then(|()| builder.compile()).map_err(|error| self.explain(family, &error))?;
        Ok(compiled.into_schema_set())
    }

    fn members<'a>(&'a self, family: &'a [usize]) -> impl Iterator<Item = (usize, &'a File)> {
        family.iter().filter_map(|place| Some((*place, self.0.get(*place)?)))
    }

    fn referred_by(&self, from: usize) -> impl Iterator<Item = usize> {
        let references = self.0.get(from).into_iter().flat_map(|file| &file.references);
        references.filter_map(move |reference| self.resolve(from, reference))
    }

    /// By path, else by file name, else by namespace; of several, the nearest in the tree of folders.
    fn resolve(&self, from: usize, reference: &Reference) -> Option<usize> {
        let source = self.0.get(from)?;
        let wanted = reference.location.as_ref().and_then(|it| source.url.join(&it.replace('\\', "/")).ok());
        let name = |url: &Url| url.path().rsplit('/').next().map(str::to_lowercase);
        let others = || self.0.iter().enumerate().filter(|(place, _)| *place != from);
        let nearest = |fits: &dyn Fn(&File) -> bool| {
            let shared =
                |file: &File| file.path.bytes().zip(source.path.bytes()).take_while(|(a, b)| a == b).count();
            others()
                .filter(|(_, file)| fits(file))
                .max_by_key(|(_, file)| shared(file))
                .map(|(place, _)| place)
        };
        let namespace = reference.namespace.as_ref();
        nearest(&|file| wanted.as_ref() == Some(&file.url))
            .or_else(|| {
                let wanted = name(wanted.as_ref()?);
                nearest(&|file| name(&file.url) == wanted && namespace.is_none_or(|it| *it == file.namespace))
            })
            .or_else(|| nearest(&|file| namespace == Some(&file.namespace)))
    }

    fn rewrite(&self, request: &LocationRequest<'_>) -> Option<String> {
        if request.kind.is_none() || request.location.starts_with("embedded://") {
            return None;
        }
        let reference = Reference {
            location: Some(request.location.to_owned()),
            namespace: request.namespace.map(str::to_owned),
        };
        let found = place_of(request.base_uri).and_then(|from| self.resolve(from, &reference));
        Some(found.map_or_else(|| format!("{SCHEME}absent"), |place| format!("{SCHEME}{place}/")))
    }

    /// The validator would go on without the file, and then blame the documents that need it.
    fn refuse_absent(&self, from: usize, file: &File) -> Result<(), String> {
        let needed = file.references.iter().filter(|it| it.namespace.as_deref() != Some(XML_NAMESPACE));
        let mut absent = needed.filter(|it| self.resolve(from, it).is_none());
        absent.find_map(|it| it.location.as_ref().or(it.namespace.as_ref())).map_or(Ok(()), |what| {
            Err(format!("{} refers to {what}, which is not in the folder. Add it.", file.path))
        })
    }

    fn explain(&self, family: &[usize], error: &SchemaError) -> String {
        let head = self.members(family).next().map_or("", |(_, file)| &file.path);
        let by_path = |text: String, (place, file): (usize, &File)| {
            text.replace(&format!("{SCHEME}{place}/"), &file.path)
        };
        format!("{head} cannot be used: {}.", self.members(family).fold(error.to_string(), by_path))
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

fn place_of(location: &str) -> Option<usize> {
    location.strip_prefix(SCHEME)?.strip_suffix('/')?.parse().ok()
}

/// Takes the place of the validator's own loader, which reads the disk.
#[derive(Debug)]
struct Loader(Arc<Folder>);

impl SchemaLoader for Loader {
    fn load(&self, location: &str) -> SchemaResult<String> {
        match place_of(location).and_then(|place| self.0.0.get(place)) {
            Some(file) => Ok(file.text.clone()),
            // It has the schema of `xml:lang` built in, and refuses all else.
            None => EmbeddedLoader::new().load(location),
        }
    }

    fn can_load(&self, _location: &str) -> bool {
        true
    }
}
