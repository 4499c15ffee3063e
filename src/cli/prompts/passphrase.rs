//! Asking for the passphrase of an encrypted store.

use crate::platform::console;

/// Returns the passphrase that the person types, or else a message that says why there is none.
///
/// That of a new store is asked for twice, since a typing error would lock the store for good.
pub fn ask_for_passphrase(is_new_store: bool) -> Result<String, String> {
    if !is_new_store {
        return ask("Passphrase: ");
    }
    let passphrase = ask("Passphrase for the new store: ")?;
    if ask("The same again: ")? != passphrase {
        return Err("the two passphrases differ".to_owned());
    }
    Ok(passphrase)
}

fn ask(prompt: &str) -> Result<String, String> {
    console::read_secret(prompt).map_err(|error| {
        tracing::debug!(%error, "cannot read a passphrase from the terminal");
        "the passphrase could not be read".to_owned()
    })
}
