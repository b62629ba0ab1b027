//! The `wavefit` program.

fn main() -> std::process::ExitCode {
    // Mesa complains on standard error if this is unset, as it is on most clusters.
    if cfg!(target_os = "linux") && std::env::var_os("XDG_RUNTIME_DIR").is_none() {
        // SAFETY: no other thread exists yet.
        unsafe { std::env::set_var("XDG_RUNTIME_DIR", std::env::temp_dir()) };
    }
    wavefit::command_line()
}
