//! What a service implements, and what the engine gives it.
//!
//! Start with [`ServiceKind`], which the config looks up, and [`Operation`], which is one kind of route.

mod call;
mod follow_up;
mod handler;
pub mod http;
mod input;
mod kind;
pub mod life;
mod probe;
mod spec;

pub use self::call::*;
pub use self::follow_up::*;
pub use self::handler::*;
pub use self::input::*;
pub use self::kind::*;
pub use self::probe::*;
pub use self::spec::*;
