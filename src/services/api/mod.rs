//! What a service implements, and what the engine lends it.

mod call;
mod follow_up;
mod handler;
pub mod http;
mod input;
mod kind;

pub use self::call::*;
pub use self::follow_up::*;
pub use self::handler::*;
pub use self::input::*;
pub use self::kind::*;
