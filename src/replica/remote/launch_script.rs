//! The shell script that ssh runs, which starts an agent and installs one first if need be.

use crate::format::wire::PROTOCOL;
use crate::replica::remote::greeting::MARKER;

/// Returns where in the remote home our program is installed.
pub fn install_path() -> String {
    let version = env!("CARGO_PKG_VERSION");
    format!(".cache/refluent/{version}-protocol-{PROTOCOL}")
}

/// Returns the command for ssh to give to the remote login shell. `handshake.rs` talks to it.
///
/// Nothing that a person typed is in it, so nothing can be injected into that shell: paths are sent
/// over standard input. The script has no `'`, `\`, `!` or newline, so between single quotes it is
/// the same text to sh, fish and tcsh.
pub fn remote_command() -> String {
    let install_path = install_path();
    let statements = [start_an_agent(&install_path), receive_an_agent()].concat();
    format!("sh -c '{}'", statements.join(" "))
}

/// Returns the statements that start an agent. They end only if there is none.
fn start_an_agent(install_path: &str) -> Vec<String> {
    vec![
        // The login is over. The first `echo` ends any line that a shell has left open.
        format!(r#"echo; echo "{MARKER} connected";"#),
        // The first line of input is the path from `--remote-binary`, or is empty.
        r#"IFS= read -r named || exit;"#.into(),
        // Expand a leading `~/`, which the shell does not do in a variable.
        r#"case $named in "~/"*) named=$HOME/${named#??};; esac;"#.into(),
        // `speaks` prints the protocol of a program, and `try` runs it if that is ours.
        r#"speaks() { "$1" agent --protocol 2>/dev/null </dev/null; };"#.into(),
        format!(r#"try() {{ if [ "$(speaks "$1")" = {PROTOCOL} ];"#),
        r#"then exec "$1" agent; fi; };"#.into(),
        // `c` is our installed copy. `try` returns only if it has not started the program.
        format!(r#"c=$HOME/{install_path};"#),
        r#"if [ -n "$named" ]; then try "$named"; else try refluent; try "$c"; fi;"#.into(),
    ]
}

/// Returns the statements that store the program which the client sends as `$c`, and start it.
fn receive_an_agent() -> Vec<String> {
    vec![
        // Tell the client the platform, the program that will unpack ours, and the protocol of the
        // refluent that was found, if any.
        r#"unpack=cat; command -v gzip >/dev/null && unpack=gzip;"#.into(),
        format!(r#"echo; echo "{MARKER} missing $(uname -sm) $unpack""#),
        r#"$(speaks "${named:-refluent}");"#.into(),
        // If its own program runs on this platform, the client sends its size and then its bytes.
        r#"read -r size || exit;"#.into(),
        // `p` is what arrives, and `u` the same unpacked. Both go however the script ends. Only a
        // crash of the machine leaves them, and then a later installation removes them.
        r#"p=$c.$$.packed.part; u=$c.$$.part;"#.into(),
        r#"clean() { rm -f "$p" "$u"; }; trap clean EXIT; trap exit HUP INT PIPE TERM;"#.into(),
        r#"find "${c%/*}" -name "*.part" -mtime +0 -exec rm -f {} + 2>/dev/null;"#.into(),
        // Each `dd` stores what one read gives, and the client is told. Megabytes can be on their
        // way, so nothing else would show it that a slow link is alive. `dd` prints statistics even
        // if it succeeds, so what it prints is shown only if it fails.
        r#"receive() { got=0; while [ "$got" -lt "$size" ]; do had=$got;"#.into(),
        r#"said=$(dd bs=65536 count=1 2>&1 >>"$p") || { echo "$said" >&2; return 1; };"#.into(),
        r#"got=$(($(wc -c <"$p"))); [ "$got" -gt "$had" ] || return 1;"#.into(),
        format!(r#"echo "{MARKER} receiving"; done; }};"#),
        r#"unpack() { if [ $unpack = gzip ]; then gzip -dc; else cat; fi; };"#.into(),
        r#"mkdir -p "${c%/*}" && rm -f "$p" && receive && unpack <"$p" >"$u" &&"#.into(),
        // The file is renamed only once it is complete and has been seen to run.
        r#"chmod 700 "$u" && "$u" agent --protocol >/dev/null </dev/null &&"#.into(),
        r#"mv -f "$u" "$c" && clean && exec "$c" agent;"#.into(),
        format!(r#"clean; echo; echo "{MARKER} failed""#),
    ]
}
