//! The keys that sign requests to S3, which are fetched again when they expire or change.
//!
//! No message quotes a key.

use std::fmt;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use async_trait::async_trait;
use aws_credential_types::Credentials;
use object_store::CredentialProvider;
use object_store::aws::AwsCredential;
use tokio::sync::Mutex;

use crate::platform::Env;
use crate::replica::error::{Error, StoreErrorKind};
use crate::replica::prompt_timeout::allow_for_prompts;
use crate::replica::store::backend::pacing::NetworkOptions;
use crate::replica::store::backend::s3::key_chain::find_keys;
use crate::replica::store::backend::s3::sdk_http::SdkHttp;
use crate::replica::store::backend::s3::settings::S3Settings;
use crate::replica::store::backend::s3::shared_files::{Fingerprint, bad_settings, fingerprint};

/// How many seconds before keys expire we get new ones, if they last for at least twice as long.
const RENEWAL_MARGIN: i64 = 300;

/// The keys for one store.
pub struct Keys {
    settings: S3Settings,
    http: SdkHttp,
    /// How long it may take to get keys.
    timeout: Duration,
    env: Env,
    /// The lock is held while keys are fetched, so that many requests fetch them only once.
    cached: Mutex<Option<CachedKeys>>,
}

/// Keys that have been fetched.
struct CachedKeys {
    keys: Arc<AwsCredential>,
    /// When to get new ones, in seconds since 1970.
    renew_at: i64,
    /// What the shared files were like just before these were fetched.
    files: Fingerprint,
}

impl Keys {
    /// Returns the keys that `settings` lead to. They are not fetched yet.
    pub fn new(settings: &S3Settings, options: NetworkOptions, env: &Env) -> Self {
        Self {
            settings: settings.clone(),
            http: SdkHttp::new(settings.certificate_file.clone(), options.timeout),
            timeout: allow_for_prompts(options.timeout, options.prompts),
            env: env.clone(),
            cached: Mutex::default(),
        }
    }

    /// Returns the keys. They are fetched if they are about to expire, or a shared file has changed.
    pub async fn current(&self) -> Result<Arc<AwsCredential>, Error> {
        let mut cached = self.cached.lock().await;
        if let Some(cached) = &*cached
            && self.env.now() < cached.renew_at
            && cached.files == fingerprint()
        {
            return Ok(cached.keys.clone());
        }
        let fetched = self.fetch().await?;
        Ok(cached.insert(fetched).keys.clone())
    }

    /// Fetches keys in place of those that were `refused`, and returns whether they are others.
    pub async fn renew(&self, refused: &Arc<AwsCredential>) -> Result<bool, Error> {
        let mut cached = self.cached.lock().await;
        // Another request may have renewed them already.
        cached.take_if(|cached| Arc::ptr_eq(&cached.keys, refused));
        drop(cached);
        Ok(self.current().await? != *refused)
    }

    async fn fetch(&self) -> Result<CachedKeys, Error> {
        let files = fingerprint();
        let search = find_keys(&self.settings, &self.http);
        let Ok(found) = tokio::time::timeout(self.timeout, search).await else {
            let seconds = self.timeout.as_secs();
            let text = format!("the source of its keys gave no answer in {seconds} seconds");
            return Err(Error::Store(StoreErrorKind::Unavailable, text));
        };
        let found = found?;
        Ok(CachedKeys {
            keys: Arc::new(checked_keys(&found)?),
            renew_at: renewal_time(found.expiry(), self.env.now()),
            files,
        })
    }
}

/// Returns when to renew keys that were fetched `now`, in seconds since 1970.
fn renewal_time(expiry: Option<SystemTime>, now: i64) -> i64 {
    let Some(expiry) = expiry else {
        return i64::MAX;
    };
    let since_1970 = expiry.duration_since(SystemTime::UNIX_EPOCH);
    let expiry = i64::try_from(since_1970.unwrap_or_default().as_secs()).unwrap_or(i64::MAX);
    let lifetime = expiry.saturating_sub(now);
    // Keys that seem to have expired already may only mean that our clock is ahead. If they are
    // refused, they are renewed then.
    if lifetime <= 0 {
        return now.saturating_add(RENEWAL_MARGIN);
    }
    expiry - RENEWAL_MARGIN.min(lifetime / 2)
}

/// Returns `found` without stray spaces, and fails if it could not go into an HTTP header.
fn checked_keys(found: &Credentials) -> Result<AwsCredential, Error> {
    let check = |name: &str, value: &str| {
        let value = value.trim();
        if value.is_empty() || !value.bytes().all(|byte| byte.is_ascii_graphic()) {
            return Err(bad_settings(format!(
                "{name} is empty, or has a space or a character that is not ASCII"
            )));
        }
        Ok(value.to_owned())
    };
    let token = match found.session_token() {
        None | Some("") => None,
        Some(token) => Some(check("aws_session_token", token)?),
    };
    Ok(AwsCredential {
        key_id: check("aws_access_key_id", found.access_key_id())?,
        secret_key: check("aws_secret_access_key", found.secret_access_key())?,
        token,
    })
}

#[async_trait]
impl CredentialProvider for Keys {
    type Credential = AwsCredential;

    async fn get_credential(&self) -> object_store::Result<Arc<AwsCredential>> {
        let as_foreign_error = |error| object_store::Error::Generic {
            store: "S3",
            source: Box::new(error),
        };
        self.current().await.map_err(as_foreign_error)
    }
}

/// `object_store` requires this. It shows no key.
impl fmt::Debug for Keys {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Keys")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keys_are_renewed_before_they_expire_and_not_at_every_request() {
        let renewal = |expiry| {
            let expiry = SystemTime::UNIX_EPOCH + Duration::from_secs(expiry);
            renewal_time(Some(expiry), 1000)
        };
        assert_eq!([4600, 1010, 900].map(renewal), [4300, 1005, 1300]);
        assert_eq!(renewal_time(None, 1000), i64::MAX);
    }
}
