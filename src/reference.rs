//! The reference pages, made from the declarations that the code itself uses.
