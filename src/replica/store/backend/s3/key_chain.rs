//! Getting keys for S3 from the standard chain of sources, as `aws-config` implements them.
//!
//! The chain is: the environment, the profile, a web identity, and a container's agent. Unlike
//! Amazon's, it does not end in the instance metadata service, which only a profile can ask for.

use aws_config::Region;
use aws_config::ecs::EcsCredentialsProvider;
use aws_config::environment::EnvironmentVariableCredentialsProvider;
use aws_config::profile::ProfileFileCredentialsProvider;
use aws_config::provider_config::ProviderConfig;
use aws_config::web_identity_token::WebIdentityTokenCredentialsProvider;
use aws_credential_types::Credentials;
use aws_credential_types::provider::ProvideCredentials;
use aws_credential_types::provider::error::CredentialsError;
use aws_smithy_runtime_api::client::result::ConnectorError;

use crate::replica::error::{Error, StoreErrorKind};
use crate::replica::store::backend::error_text::{error_chain, quote};
use crate::replica::store::backend::s3::sdk_http::SdkHttp;
use crate::replica::store::backend::s3::settings::S3Settings;
use crate::replica::store::backend::s3::shared_files::{
    SharedFiles, bad_settings, sdk_name, variable,
};
use crate::tree::names::printable;

/// One place that keys can come from.
#[derive(Clone, Copy)]
enum Source {
    Environment,
    /// The profile's own keys, program, single sign-on, role or web identity.
    Profile,
    /// The token in `AWS_WEB_IDENTITY_TOKEN_FILE`.
    WebIdentity,
    /// The agent that `AWS_CONTAINER_CREDENTIALS_*` names.
    Container,
}

/// Returns the keys from the first source that has any. The shared files are read afresh.
pub async fn find_keys(settings: &S3Settings, http: &SdkHttp) -> Result<Credentials, Error> {
    let config = ProviderConfig::without_region()
        .with_region(Some(Region::new(settings.region.clone())))
        .with_http_client(http.clone());
    let mut sources = [
        Source::Profile,
        Source::Environment,
        Source::WebIdentity,
        Source::Container,
    ];
    if settings.prefers_environment_keys {
        sources.swap(0, 1);
    }
    for source in sources {
        let provider = source.provider(&settings.profile, &config).await?;
        match provider.provide_credentials().await {
            Ok(keys) => return Ok(keys),
            Err(error @ CredentialsError::CredentialsNotLoaded(_)) => {
                tracing::debug!(cause = describe(&error), "a source has no keys");
            }
            Err(error) => return Err(explain(&error, &source.describe(&settings.profile))),
        }
    }
    let profile = Source::Profile.describe(&settings.profile);
    Err(bad_settings(format!(
        "there are no keys for S3, in the environment or in {profile}"
    )))
}

impl Source {
    async fn provider(
        self,
        profile: &str,
        config: &ProviderConfig,
    ) -> Result<Box<dyn ProvideCredentials>, Error> {
        Ok(match self {
            Self::Environment => {
                check_that_keys_are_paired()?;
                Box::new(EnvironmentVariableCredentialsProvider::new())
            }
            Self::Profile => {
                let files = SharedFiles::read().await?;
                check_that_source_profile_exists(&files, profile)?;
                let builder = ProfileFileCredentialsProvider::builder()
                    .configure(config)
                    .profile_files(files.sources)
                    .profile_name(sdk_name(profile));
                Box::new(builder.build())
            }
            Self::WebIdentity => {
                let builder = WebIdentityTokenCredentialsProvider::builder();
                Box::new(builder.configure(config).build())
            }
            Self::Container => {
                Box::new(EcsCredentialsProvider::builder().configure(config).build())
            }
        })
    }

    /// Returns the words that follow "from".
    fn describe(self, profile: &str) -> String {
        match self {
            Self::Environment => "the environment".to_owned(),
            Self::Profile => format!("the profile `{}`", printable(profile.as_bytes())),
            Self::WebIdentity => "the web identity".to_owned(),
            Self::Container => "the container's agent".to_owned(),
        }
    }
}

/// Fails if the environment has half a pair of keys. The chain would go on to other keys.
fn check_that_keys_are_paired() -> Result<(), Error> {
    if variable("AWS_ACCESS_KEY_ID").is_some() != variable("AWS_SECRET_ACCESS_KEY").is_some() {
        return Err(bad_settings(
            "only one of the access key id and the secret access key is set",
        ));
    }
    Ok(())
}

/// Fails if `profile` assumes a role with the keys of a profile that does not exist. The chain would
/// go on to other keys.
fn check_that_source_profile_exists(files: &SharedFiles, profile: &str) -> Result<(), Error> {
    if files.setting(profile, "role_arn").is_some()
        && let Some(source) = files.setting(profile, "source_profile")
        && !files.has_profile(&source)
    {
        let profile = Source::Profile.describe(profile);
        return Err(bad_settings(format!(
            "there is no AWS profile `{source}`, which {profile} names as its source"
        )));
    }
    Ok(())
}

/// Returns the error for a `source` that should have given keys.
fn explain(error: &CredentialsError, source: &str) -> Error {
    let text = format!("cannot get keys from {source}: {}", describe(error));
    if error_chain(error).any(|cause| cause.is::<ConnectorError>()) {
        return Error::Store(StoreErrorKind::Unavailable, text);
    }
    bad_settings(text)
}

/// Returns the messages in the chain of `error` that say something.
fn describe(error: &CredentialsError) -> String {
    let mut messages: Vec<String> = Vec::new();
    for cause in error_chain(error) {
        let message = quote(cause.to_string().trim());
        let is_repeated = messages.iter().any(|earlier| earlier.contains(&message));
        if !cause.is::<CredentialsError>() && !is_repeated {
            messages.push(message);
        }
    }
    if messages.is_empty() {
        return error.to_string();
    }
    messages.join(": ")
}
