//! The `refluent` command.

fn main() -> std::process::ExitCode {
    refluent::main()
}
