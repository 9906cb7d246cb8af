//! etir
