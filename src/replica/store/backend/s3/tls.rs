//! Deciding which servers' certificates to trust.
//!
//! Those are the ones that the system trusts, those signed by one in the file that the person has
//! named, and those that are in that file themselves. Verification cannot be turned off.

use std::path::Path;
use std::sync::Arc;

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::verify_server_name;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::{CertificateError, ClientConfig, DigitallySignedStruct, SignatureScheme};
use rustls_platform_verifier::Verifier;
use x509_cert::Certificate;
use x509_cert::der::Decode;
use x509_cert::ext::pkix::SubjectAltName;

use crate::platform::error::os_message;
use crate::platform::os_str;
use crate::replica::error::{Error, StoreErrorKind};
use crate::replica::store::backend::s3::shared_files::{bad_settings, read_text};
use crate::tree::names::printable;

/// Returns the settings for TLS, which also trust what is in `certificate_file`.
pub fn client_config(certificate_file: Option<&Path>) -> Result<ClientConfig, Error> {
    let named = match certificate_file {
        Some(file) => read_certificates(file)?,
        None => Vec::new(),
    };
    let cannot_set_up = |error| bad_settings(format!("cannot set up TLS: {error}"));
    let provider = Arc::new(rustls::crypto::aws_lc_rs::default_provider());
    let usual = Verifier::new_with_extra_roots(named.clone(), provider.clone());
    let verifier = NamedCertificates {
        usual: usual.map_err(cannot_set_up)?,
        named,
    };
    let builder = ClientConfig::builder_with_provider(provider);
    let builder = builder.with_safe_default_protocol_versions();
    // rustls calls every verifier but its own dangerous.
    let builder = builder.map_err(cannot_set_up)?.dangerous();
    let builder = builder.with_custom_certificate_verifier(Arc::new(verifier));
    Ok(builder.with_no_client_auth())
}

fn read_certificates(file: &Path) -> Result<Vec<CertificateDer<'static>>, Error> {
    let unreadable = |cause: &str| {
        let file = printable(os_str::as_bytes(file));
        let message = format!("cannot read the certificates in {file}: {cause}");
        Error::Store(StoreErrorKind::Certificate, message)
    };
    let text = read_text(file).map_err(|error| unreadable(&os_message(&error)))?;
    let lines: Vec<&str> = text.lines().map(str::trim).collect();
    let mut certificates = Vec::new();
    for certificate in CertificateDer::pem_slice_iter(lines.join("\n").as_bytes()) {
        // The parser's error may quote the file, which may also hold a private key.
        certificates.push(certificate.map_err(|_| unreadable("it is not valid PEM"))?);
    }
    if certificates.is_empty() {
        return Err(unreadable("it has no line `-----BEGIN CERTIFICATE-----`"));
    }
    Ok(certificates)
}

/// The usual verifier, but for a server that shows one of the very certificates that were named.
///
/// `openssl req -x509` marks a self-signed certificate as an authority's, and the usual verifier
/// refuses a server that uses such a one.
#[derive(Debug)]
struct NamedCertificates {
    usual: Verifier,
    named: Vec<CertificateDer<'static>>,
}

impl ServerCertVerifier for NamedCertificates {
    fn verify_server_cert(
        &self,
        end_entity: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        server_name: &ServerName<'_>,
        ocsp_response: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, rustls::Error> {
        if self.named.contains(end_entity) {
            check_dates_and_name(end_entity, server_name, now)?;
            return Ok(ServerCertVerified::assertion());
        }
        let usual = &self.usual;
        usual.verify_server_cert(end_entity, intermediates, server_name, ocsp_response, now)
    }

    /// Checks that the server has the private key of its certificate, as the next method does.
    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        let usual = &self.usual;
        usual.verify_tls12_signature(message, certificate, signed)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        let usual = &self.usual;
        usual.verify_tls13_signature(message, certificate, signed)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.usual.supported_verify_schemes()
    }
}

/// Fails unless a certificate is valid `now`, and is for `server_name`.
fn check_dates_and_name(
    encoded: &CertificateDer<'_>,
    server_name: &ServerName<'_>,
    now: UnixTime,
) -> Result<(), rustls::Error> {
    let certificate = Certificate::from_der(encoded).map_err(|error| {
        tracing::debug!(%error, "cannot parse the server's certificate");
        CertificateError::BadEncoding
    })?;
    let fields = certificate.tbs_certificate();
    if now.as_secs() < fields.validity().not_before.to_unix_duration().as_secs() {
        return Err(CertificateError::NotValidYet.into());
    }
    if now.as_secs() > fields.validity().not_after.to_unix_duration().as_secs() {
        return Err(CertificateError::Expired.into());
    }
    // By default, `openssl req` puts the server's name only in the common name. As in OpenSSL, that
    // counts if the certificate has no list of names.
    if let Ok(None) = fields.get_extension::<SubjectAltName>()
        && let Ok(Some(common_name)) = fields.subject().common_name()
        && common_name
            .value()
            .eq_ignore_ascii_case(&server_name.to_str())
    {
        return Ok(());
    }
    verify_server_name(&ParsedCertificate::try_from(encoded)?, server_name)
}
