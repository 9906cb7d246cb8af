//! Results in the ERP's own layout, under a name that the ERP chooses.

mod layout;
mod write;

pub use self::layout::ResultLayout;
pub use self::write::write;
