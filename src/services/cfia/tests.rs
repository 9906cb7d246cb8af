//! Files in, requests out, and replies back.
