//! ephyto
