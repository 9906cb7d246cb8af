/// Unlike the system's allocator, it hands memory back once a very large file is done with.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    borderdrop::main()
}
