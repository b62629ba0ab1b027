//! The `wavefit` program.

fn main() -> std::process::ExitCode {
    // SAFETY: no other thread exists yet.
    unsafe { wavefit::quieten_drivers() };
    wavefit::command_line(std::env::args_os().collect()).into()
}
