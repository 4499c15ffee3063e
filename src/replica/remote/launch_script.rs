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
    let statements = [
        // The first line of input is the path from `--remote-binary`, or is empty.
        r#"IFS= read -r named || exit;"#,
        // Expand a leading `~/`, which the shell does not do in a variable.
        r#"case $named in "~/"*) named=$HOME/${named#??};; esac;"#,
        // `speaks` prints the protocol of a program, and `try` runs it if that is ours.
        r#"speaks() { "$1" agent --protocol 2>/dev/null </dev/null; };"#,
        &format!(r#"try() {{ if [ "$(speaks "$1")" = {PROTOCOL} ];"#),
        r#"then exec "$1" agent; fi; };"#,
        // `c` is our installed copy. `try` returns only if it has not started the program.
        &format!(r#"c=$HOME/{install_path};"#),
        r#"if [ -n "$named" ]; then try "$named"; else try refluent; try "$c"; fi;"#,
        // No program speaks our protocol. Tell the client the platform, and the protocol of the
        // program that was found, if any.
        &format!(r#"echo; echo "{MARKER} missing $(uname -sm)""#),
        r#"$(speaks "${named:-refluent}");"#,
        // If its own program runs on this platform, the client sends its size and then its bytes.
        r#"read -r size || exit;"#,
        r#"mkdir -p "${c%/*}" && head -c "$size" >"$c.$$" &&"#,
        // The temporary file is renamed only once it is complete and has been seen to run.
        r#"[ $(wc -c <"$c.$$") -eq "$size" ] && chmod 700 "$c.$$" &&"#,
        r#""$c.$$" agent --protocol >/dev/null </dev/null &&"#,
        r#"mv -f "$c.$$" "$c" && exec "$c" agent;"#,
        &format!(r#"rm -f "$c.$$"; echo; echo "{MARKER} failed""#),
    ];
    format!("sh -c '{}'", statements.join(" "))
}
