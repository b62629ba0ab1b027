//! How a message names an option of a job, such as `force`. Each front end has a form of its own.

use std::sync::OnceLock;

/// The form in which messages name an option.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Spelling {
    /// `` `force` ``, as the methods of [`Job`](crate::Job) are called. This holds until another is adopted.
    Methods,
    /// `--force`
    Flags,
    /// `force=True`
    Keywords,
}

static ADOPTED: OnceLock<Spelling> = OnceLock::new();

impl Spelling {
    /// Has all messages of this process take this form, unless one has been adopted before.
    pub fn adopt(self) {
        ADOPTED.get_or_init(|| self);
    }

    fn current() -> Self {
        ADOPTED.get().copied().unwrap_or(Self::Methods)
    }
}

/// An option that takes a value.
pub fn option(name: &str) -> String {
    match Spelling::current() {
        Spelling::Methods => format!("`{name}`"),
        Spelling::Flags => format!("--{}", name.replace('_', "-")),
        Spelling::Keywords => name.into(),
    }
}

/// An option that is switched on.
pub fn switch(name: &str) -> String {
    if Spelling::current() == Spelling::Keywords { format!("{name}=True") } else { option(name) }
}

/// An option with a word as its value.
pub fn option_set_to(name: &str, value: &str) -> String {
    match Spelling::current() {
        Spelling::Methods => format!("the {name} {value:?}"),
        Spelling::Flags => format!("{} {value}", option(name)),
        Spelling::Keywords => format!("{name}={value:?}"),
    }
}
