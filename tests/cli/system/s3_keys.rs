//! Where the keys for S3 come from. Every service that gives keys is a mock on loopback.

use std::process::Command;

use super::proxy::{Proxy, Request, Verdict, refusal};
use super::s3::S3;
use super::shell;
use crate::watching::Watch;

const FAR_FUTURE: &str = "2999-01-01T00:00:00Z";

/// Has the server take only requests that are signed with the key `id`.
fn accept_only(s3: &S3, id: &str) {
    let credential = format!("Credential={id}/");
    s3.proxy.judge(
        move |request| match request.header("authorization").contains(&credential) {
            true => Verdict::Anonymous(""),
            false => refusal(403, "InvalidAccessKeyId"),
        },
    );
}

/// Returns a server that takes the key `given`, and a world with this AWS `config`.
fn start(config: &str) -> S3 {
    let s3 = S3::start();
    accept_only(&s3, "given");
    s3.w.put(".aws/config", config);
    s3.w.put("A/f", "1");
    s3
}

/// The binary with the server as its endpoint for S3, and with no keys.
fn command(s3: &S3, verb: &str) -> Command {
    let mut command = s3.bare_command(&format!("{verb} A s3://bucket/notes"));
    command.env("AWS_ENDPOINT_URL_S3", s3.proxy.url());
    command
}

/// Answers as STS does, if `request` has `proof` in its signature or its body.
fn sts(request: &Request, action: &str, proof: &str) -> Verdict {
    let body = String::from_utf8_lossy(&request.body);
    if !body.contains(proof) && !request.header("authorization").contains(proof) {
        return refusal(403, "AccessDenied");
    }
    let keys = format!(
        "<AccessKeyId>given</AccessKeyId><SecretAccessKey>s</SecretAccessKey>\
         <SessionToken>t</SessionToken><Expiration>{FAR_FUTURE}</Expiration>"
    );
    let result = format!("<{action}Result><Credentials>{keys}</Credentials></{action}Result>");
    Verdict::Answer(
        200,
        format!("<{action}Response>{result}</{action}Response>"),
    )
}

/// Returns keys as a `credential_process`, a container's agent and the metadata service give them.
fn keys_as_json(id: &str, expiry: &str) -> String {
    format!(
        r#"{{"Version": 1, "Code": "Success", "AccessKeyId": "{id}", "SecretAccessKey": "s",
            "SessionToken": "t", "Token": "t", "Expiration": "{expiry}"}}"#
    )
}

#[test]
#[ignore = "needs minio"]
fn settings_that_cannot_work_are_refused_before_any_request_and_show_no_secret() {
    let s3 = start("[profile role]\nrole_arn = arn:aws:iam::1:role/r\nsource_profile = gone\n");
    let id = ("AWS_ACCESS_KEY_ID", "given");
    let secret = ("AWS_SECRET_ACCESS_KEY", "hush");
    for (variables, cause) in [
        (
            &[("AWS_PROFILE", "typo"), id, secret][..],
            "there is no AWS profile `typo`",
        ),
        (
            &[("AWS_DEFAULT_PROFILE", "typo")],
            "there is no AWS profile `typo`",
        ),
        (&[("AWS_PROFILE", "role")], "there is no AWS profile `gone`"),
        (&[id], "only one of"),
        (
            &[id, ("AWS_SECRET_ACCESS_KEY", "hush\nhush")],
            "aws_secret_access_key",
        ),
        (&[], "no keys"),
    ] {
        let run =
            s3.w.finish(command(&s3, "sync").envs(variables.iter().copied()));
        assert!(!run.exits(2).says(cause).transcript().contains("hush"));
    }
    assert_eq!(s3.proxy.requests(), [""; 0]);
}

#[test]
#[ignore = "needs minio"]
fn keys_in_the_environment_come_before_a_profile_which_is_read_however_it_was_saved() {
    let s3 = start("");
    let keys =
        "\u{feff} [default] \r\n AWS_ACCESS_KEY_ID = given \r\n aws_secret_access_key = s\r\n";
    let wide: Vec<u8> = keys.encode_utf16().flat_map(u16::to_le_bytes).collect();
    std::fs::write(s3.w.path(".aws/credentials"), wide).unwrap();
    let others = [
        ("AWS_ACCESS_KEY_ID", "other"),
        ("AWS_SECRET_ACCESS_KEY", "s"),
    ];
    s3.w.finish(command(&s3, "sync").envs(others)).exits(3);
    s3.w.finish(&mut command(&s3, "sync")).exits(0);
}

#[test]
#[ignore = "needs minio"]
fn a_program_gives_keys_once_and_does_not_get_the_passphrase() {
    let config = "[default]\ncredential_process = env >> runs; cat keys.json\n";
    let sync = |s3: &S3| {
        s3.w.finish(command(s3, "sync").env("REFLUENT_PASSPHRASE", "hush"))
    };
    // A sync that fails may leave a run of the program behind, so it gets a world of its own.
    let without_keys = start(config);
    sync(&without_keys).exits(2).says("keys.json: No such file");

    let s3 = start(config);
    s3.w.put("keys.json", &keys_as_json("given", FAR_FUTURE));
    sync(&s3).exits(0);
    let runs = s3.w.read("runs");
    assert_eq!(
        (runs.matches("TZ=UTC").count(), runs.contains("hush")),
        (1, false)
    );
}

#[test]
#[ignore = "needs minio"]
fn a_role_is_assumed_with_the_keys_of_another_profile() {
    let s3 = start(concat!(
        "[default]\nrole_arn = arn:aws:iam::1:role/r\nsource_profile = my base\n",
        "[profile my base]\naws_access_key_id = base\naws_secret_access_key = s\n",
    ));
    let mock = Proxy::mock(|request| sts(request, "AssumeRole", "Credential=base/"));
    s3.w.finish(command(&s3, "sync").env("AWS_ENDPOINT_URL_STS", mock.url()))
        .exits(0);
    assert_eq!(mock.requests().len(), 1);
    s3.w.finish(command(&s3, "sync").env("AWS_ENDPOINT_URL_STS", "http://127.0.0.1:1"))
        .exits(1)
        .says("cannot get keys from the profile `default`");
}

#[test]
#[ignore = "needs minio"]
fn a_web_identity_or_a_container_gives_keys() {
    let s3 = start("");
    s3.w.put("token", "my-token");
    let mock = Proxy::mock(|request| sts(request, "AssumeRoleWithWebIdentity", "my-token"));
    let mut sync = command(&s3, "sync");
    sync.envs([
        ("AWS_WEB_IDENTITY_TOKEN_FILE", "token"),
        ("AWS_ROLE_ARN", "arn:aws:iam::1:role/r"),
    ]);
    s3.w.finish(sync.env("AWS_ENDPOINT_URL_STS", mock.url()))
        .exits(0);

    let agent = Proxy::mock(|_| Verdict::Answer(200, keys_as_json("given", FAR_FUTURE)));
    s3.w.finish(command(&s3, "sync").env("AWS_CONTAINER_CREDENTIALS_FULL_URI", agent.url()))
        .exits(0);
}

#[test]
#[ignore = "needs minio"]
fn single_sign_on_gives_keys_once_the_person_has_logged_in() {
    let s3 = start(concat!(
        "[default]\nsso_session = work\nsso_account_id = 1\nsso_role_name = r\n",
        "[sso-session work]\nsso_region = us-east-1\nsso_start_url = https://start.invalid\n",
    ));
    let mock = Proxy::mock(|request| {
        let keys = r#"{"roleCredentials": {"accessKeyId": "given", "secretAccessKey": "s",
            "sessionToken": "t", "expiration": 32472144000000}}"#;
        match request.header("x-amz-sso_bearer_token") {
            "my-token" => Verdict::Answer(200, keys.into()),
            _ => Verdict::Answer(401, "{}".into()),
        }
    });
    let sync = || {
        s3.w.finish(command(&s3, "sync").env("AWS_ENDPOINT_URL_SSO", mock.url()))
    };
    sync().exits(2).says("aws sso login");
    let name = shell(&s3.w, "printf work | sha1sum | cut -c1-40");
    let token = format!(r#"{{"accessToken": "my-token", "expiresAt": "{FAR_FUTURE}"}}"#);
    s3.w.put(&format!(".aws/sso/cache/{name}.json"), &token);
    sync().exits(0);
}

#[test]
#[ignore = "needs minio"]
fn the_instance_metadata_service_is_asked_only_if_the_profile_says_so() {
    let s3 = start("");
    let metadata = Proxy::mock(|request| match &**request {
        "PUT /latest/api/token" => {
            Verdict::AnswerWith("x-aws-ec2-metadata-token-ttl-seconds: 600", "token".into())
        }
        line if line.ends_with('/') => Verdict::Answer(200, "role".into()),
        _ => Verdict::Answer(200, keys_as_json("given", FAR_FUTURE)),
    });
    let mut sync = command(&s3, "sync");
    sync.env("AWS_EC2_METADATA_SERVICE_ENDPOINT", metadata.url());
    s3.w.finish(&mut sync).exits(2).says("no keys");
    assert_eq!(metadata.requests().len(), 0);
    s3.w.put(
        ".aws/config",
        "[default]\ncredential_source = Ec2InstanceMetadata\n",
    );
    s3.w.finish(&mut sync).exits(0);
    metadata.requests();
    s3.w.finish(sync.env("AWS_EC2_METADATA_DISABLED", "true"))
        .exits(2);
    assert_eq!(metadata.requests().len(), 0);
}

#[test]
#[ignore = "needs minio"]
fn a_watcher_gets_new_keys_when_the_file_changes_when_they_are_refused_and_before_they_expire() {
    let s3 = start("[default]\naws_access_key_id = given\naws_secret_access_key = s\n");
    let watch = Watch::run(&s3.w, command(&s3, "watch"));
    let publish = |text: &str| {
        s3.proxy.requests();
        s3.w.put("A/f", text);
        let is_new_head = |request: &String| request.starts_with("PUT /bucket/notes/heads/");
        crate::harness::wait_for(text, || s3.proxy.requests().iter().any(is_new_head));
    };
    s3.w.put("keys.json", &keys_as_json("second", FAR_FUTURE));
    s3.w.put(
        ".aws/config",
        "[default]\ncredential_process = cat keys.json; touch ran\n",
    );
    accept_only(&s3, "second");
    publish("after the file has changed");

    let soon = shell(&s3.w, "date -u -d '+8 seconds' +%FT%TZ");
    s3.w.put("keys.json", &keys_as_json("third", &soon));
    accept_only(&s3, "third");
    publish("after the keys were refused");

    s3.w.remove("ran");
    crate::harness::wait_for("a renewal", || s3.w.exists("ran"));
    drop(watch);
}
