fn main() -> std::process::ExitCode {
    borderdrop::main()
}
