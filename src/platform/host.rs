//! What identifies this machine.

use std::sync::LazyLock;

/// Returns the machine's name on the network.
pub fn name() -> Vec<u8> {
    rustix::system::uname().nodename().to_bytes().to_vec()
}

/// Returns bytes that tell this machine from others, and stay the same across reboots.
pub fn machine_id() -> [u8; 8] {
    static ID: LazyLock<[u8; 8]> = LazyLock::new(read_machine_id);
    *ID
}

fn read_machine_id() -> [u8; 8] {
    let source = match std::fs::read("/etc/machine-id") {
        Ok(id) if id.len() >= 32 => id,
        Ok(_) => name(),
        Err(error) => {
            tracing::debug!(%error, "cannot read /etc/machine-id; using the host name");
            name()
        }
    };
    // machine-id(5) asks that the id be exposed only through a hash keyed to the application.
    let key = blake3::derive_key("refluent machine", &source);
    std::array::from_fn(|position| key[position])
}
