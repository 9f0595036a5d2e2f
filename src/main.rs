//! The `seqguard` program.

fn main() -> std::process::ExitCode {
    seqguard::main()
}
