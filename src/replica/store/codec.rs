//! One store's identity and keys, and the encoding of all that goes into it.

use std::cell::RefCell;
use std::collections::HashMap;
use std::io::Read;
use std::sync::{Arc, Mutex};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::history::Round;
use crate::replica::content::STORE_CHUNK_SIZE;
use crate::replica::store::backend::blocking::{Listed, MAX_OBJECT, Objects, random};
use crate::replica::store::cipher::{Cipher, Derivation};
use crate::replica::store::format::{Head, Kind, Name, Segment};
use crate::replica::store::{Passphrase, lock};
use crate::replica::{Error, ReplicaId, StoreErrorKind};
use crate::tree::Hash;

pub const MARKER: &str = crate::tree::names::STORE_MARKER;
const FORMAT: u64 = 1;
const FORMAT_PREFIX: &str = "refluent store ";
const LEVEL: i32 = 1;

#[derive(Serialize, Deserialize)]
struct Marker {
    derivation: Option<Derivation>,
    /// Encrypted with the derived key, if there is one.
    identity: Vec<u8>,
}

#[derive(Serialize, Deserialize)]
struct Identity {
    id: ReplicaId,
    /// The other keys come from this, and not from the passphrase.
    secret: [u8; 32],
    origin: Round,
}

pub struct Vault {
    pub objects: Objects,
    pub id: ReplicaId,
    pub origin: Round,
    /// The marker as it was read.
    pub marker: Vec<u8>,
    cipher: Option<Cipher>,
    name_key: [u8; 32],
    /// Objects never change, so a watcher need not read them twice.
    pub heads: Mutex<HashMap<Name, Arc<Head>>>,
    pub segments: Mutex<HashMap<Name, Arc<Segment>>>,
}

thread_local! {
    static PACKER: RefCell<zstd::bulk::Compressor<'static>> = RefCell::default();
    static UNPACKER: RefCell<zstd::bulk::Decompressor<'static>> = RefCell::default();
}

pub fn damaged(object: impl std::fmt::Display, state: &str) -> Error {
    Error::Damaged(format!("the object {object} is {state}"))
}

fn encode(value: &impl Serialize) -> Vec<u8> {
    postcard::to_stdvec(value).expect("our values can all be encoded")
}

fn checksum(context: &[u8], bytes: &[u8]) -> [u8; 32] {
    blake3::Hasher::new()
        .update(context)
        .update(bytes)
        .finalize()
        .into()
}

fn with_checksum(context: &[u8], mut bytes: Vec<u8>) -> Vec<u8> {
    bytes.extend(checksum(context, &bytes));
    bytes
}

fn without_checksum<'a>(context: &[u8], bytes: &'a [u8]) -> Option<&'a [u8]> {
    bytes
        .split_last_chunk()
        .filter(|(body, sum)| checksum(context, body) == **sum)
        .map(|(body, _)| body)
}

fn compress(bytes: &[u8]) -> Result<Vec<u8>, Error> {
    PACKER
        .with_borrow_mut(|packer| {
            packer
                .set_compression_level(LEVEL)
                .and_then(|()| packer.compress(bytes))
        })
        .map_err(Error::io("compress for it"))
}

impl Vault {
    /// The marker of a new store.
    pub fn mint(
        origin: &Round,
        passphrase: Option<&str>,
        env: &crate::platform::Env,
    ) -> Result<Vec<u8>, Error> {
        let identity = encode(&Identity {
            id: ReplicaId(random(env)?),
            secret: random(env)?,
            origin: origin.clone(),
        });
        let marker = match passphrase {
            None => Marker {
                derivation: None,
                identity,
            },
            Some(passphrase) => {
                let derivation = Derivation::new(env)?;
                let identity =
                    derivation
                        .cipher(passphrase)?
                        .seal(MARKER.as_bytes(), &identity, env)?;
                Marker {
                    derivation: Some(derivation),
                    identity,
                }
            }
        };
        let line = format!("{FORMAT_PREFIX}{FORMAT}\n");
        Ok(with_checksum(
            MARKER.as_bytes(),
            [line.into_bytes(), encode(&marker)].concat(),
        ))
    }

    pub fn open(objects: Objects, marker: Vec<u8>, passphrase: &Passphrase) -> Result<Self, Error> {
        let broken = || {
            Error::Store(
                StoreErrorKind::NotAStore,
                format!("the object {MARKER} is damaged, or is not ours"),
            )
        };
        let line = marker
            .split(|&byte| byte == b'\n')
            .next()
            .unwrap_or_default();
        match str::from_utf8(line)
            .ok()
            .and_then(|line| line.strip_prefix(FORMAT_PREFIX)?.parse().ok())
        {
            Some(FORMAT) => {}
            Some(found) if found > FORMAT => {
                return Err(Error::TooNew {
                    found,
                    supported: FORMAT,
                });
            }
            _ => return Err(broken()),
        }
        // The checksum tells damage from a wrong passphrase.
        let body = without_checksum(MARKER.as_bytes(), &marker)
            .and_then(|body| body.get(line.len() + 1..));
        let Marker {
            derivation,
            mut identity,
        } = body
            .and_then(|body| postcard::from_bytes(body).ok())
            .ok_or_else(broken)?;
        if let Some(derivation) = &derivation {
            let opened = derivation
                .cipher(&passphrase.get(false)?)?
                .open(MARKER.as_bytes(), &identity);
            identity = opened.ok_or(Error::Store(
                StoreErrorKind::Passphrase,
                "the passphrase is wrong".into(),
            ))?;
        }
        let Identity { id, secret, origin } =
            postcard::from_bytes(&identity).map_err(|_| broken())?;
        if !origin.parents().is_empty() || !origin.delta().is_empty() {
            return Err(broken());
        }
        let cipher = derivation
            .map(|_| Cipher::new(blake3::derive_key("refluent store 1 objects", &secret)));
        let (name_key, (heads, segments)) = (
            blake3::derive_key("refluent store 1 names", &secret),
            Default::default(),
        );
        Ok(Self {
            objects,
            id,
            origin,
            marker,
            cipher,
            name_key,
            heads,
            segments,
        })
    }

    pub fn is_encrypted(&self) -> bool {
        self.cipher.is_some()
    }

    fn name(&self, kind: Kind, random: [u8; 12]) -> Name {
        let hash = blake3::keyed_hash(&self.name_key, &[kind.dir().as_bytes(), &random].concat());
        Name {
            kind,
            random,
            tag: std::array::from_fn(|byte| hash.as_bytes()[byte]),
        }
    }

    pub fn new_name(&self, kind: Kind) -> Result<Name, Error> {
        Ok(self.name(kind, random(self.objects.env())?))
    }

    /// `None` for somebody else's object, however much it looks like one of ours.
    pub fn own(&self, key: &str) -> Option<Name> {
        Name::parse(key).filter(|name| *name == self.name(name.kind, name.random))
    }

    /// Our objects of one kind, sorted.
    pub fn list(&self, kind: Kind) -> Result<Vec<(Name, Listed)>, Error> {
        let listed = self.objects.list(kind.dir()).wait()?.into_iter();
        let mut own: Vec<_> = listed
            .filter_map(|object| Some((self.own(&object.key)?, object)))
            .collect();
        own.sort_by_key(|(name, _)| *name);
        Ok(own)
    }

    /// A head, a segment or a receipt, as it is stored under `name`.
    pub fn seal(&self, name: Name, value: &impl Serialize) -> Result<(String, Vec<u8>), Error> {
        let (key, plain) = (name.to_string(), encode(value));
        if plain.len() as u64 > MAX_OBJECT / 16 * 15 {
            return Err(Error::Limit(
                "a list of files is over the limit of 960 MiB; sync the folder in parts".into(),
            ));
        }
        let sealed = match &self.cipher {
            Some(cipher) => cipher.seal(key.as_bytes(), &compress(&plain)?, self.objects.env())?,
            None => with_checksum(key.as_bytes(), compress(&plain)?),
        };
        Ok((key, sealed))
    }

    pub fn unseal<T: DeserializeOwned>(&self, name: Name, stored: &[u8]) -> Result<T, Error> {
        let (key, mut plain) = (name.to_string(), Vec::new());
        let packed = match &self.cipher {
            Some(cipher) => cipher.open(key.as_bytes(), stored),
            None => without_checksum(key.as_bytes(), stored).map(Vec::from),
        };
        packed
            .and_then(|packed| {
                zstd::Decoder::new(&packed[..])
                    .ok()?
                    .take(MAX_OBJECT)
                    .read_to_end(&mut plain)
                    .ok()
            })
            .and_then(|_| postcard::from_bytes(&plain).ok())
            .ok_or_else(|| damaged(name, "not as it was written"))
    }

    /// Reads these at once, where they have not been read before.
    pub fn segments(&self, names: &[Name]) -> Result<Vec<Arc<Segment>>, Error> {
        let start = |name: &Name| {
            lock(&self.segments)
                .get(name)
                .cloned()
                .ok_or_else(|| self.objects.get(name.to_string(), None))
        };
        let finish = |(&name, started): (
            &Name,
            Result<_, crate::replica::store::backend::blocking::Pending<Option<Vec<u8>>>>,
        )| {
            started.or_else(|pending| {
                let segment: Arc<Segment> = self.unseal(
                    name,
                    &pending.wait()?.ok_or_else(|| damaged(name, "missing"))?,
                )?;
                lock(&self.segments).insert(name, segment.clone());
                Ok(segment)
            })
        };
        names
            .iter()
            .zip(names.iter().map(start).collect::<Vec<_>>())
            .map(finish)
            .collect()
    }

    pub fn seal_blob(&self, hash: Hash, content: &[u8]) -> Result<Vec<u8>, Error> {
        let packed = compress(content)?;
        self.cipher
            .as_ref()
            .map(|cipher| cipher.seal(&hash.0, &packed, self.objects.env()))
            .unwrap_or(Ok(packed))
    }

    /// `None` unless the content has this hash.
    pub fn open_blob(&self, hash: Hash, stored: &[u8]) -> Option<Vec<u8>> {
        let opened = self
            .cipher
            .as_ref()
            .map(|cipher| cipher.open(&hash.0, stored).ok_or(()))
            .transpose()
            .ok()?;
        let packed = opened.as_deref().unwrap_or(stored);
        let size = zstd::zstd_safe::get_frame_content_size(packed)
            .ok()?
            .filter(|&size| size <= STORE_CHUNK_SIZE.longest() as u64)?;
        let content = UNPACKER
            .with_borrow_mut(|unpacker| unpacker.decompress(packed, size as usize))
            .ok()?;
        (hash == blake3::hash(&content).into()).then_some(content)
    }
}
