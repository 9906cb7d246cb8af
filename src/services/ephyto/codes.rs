//! What can go wrong with a certificate, a response or its envelope.

use crate::model::problem::codes;

codes! {
    /// An XML file cannot be read, is too large, or is not the kind of document that its route takes.
    WRONG_DOCUMENT = "EPH001";
    /// A document lacks its number, type, status or destination, so its envelope cannot be addressed.
    NO_ADDRESS = "EPH002";
    /// A value is given without another that it needs, or does not belong on this type of certificate.
    INCOMPLETE = "EPH003";
    /// An attachment did not arrive, is too large or cut short, or is not a PDF, JPEG, PNG or GIF.
    ATTACHMENT = "EPH004";
    /// The route's operation cannot carry all of the document.
    DOES_NOT_FIT = "EPH005";
    /// The Hub's list of countries says that the destination does not receive this kind of document.
    CANNOT_RECEIVE = "EPH006";
    /// The Hub did not take the envelope. The text is the Hub's.
    REFUSED = "EPH007";
    /// The Hub's validation found fault with a field. The text is the Hub's.
    FINDING = "EPH008";
    /// The Hub answered with a fault. The text is the Hub's.
    FAULT = "EPH009";
    /// The Hub does not know our certificate, or does not let it send for our country. It is paused.
    NOT_ALLOWED = "EPH010";
    /// The destination has the envelope, and sent a warning about it.
    WARNED = "EPH011";
    /// The destination fetched the envelope, and could not read it.
    NOT_READABLE = "EPH012";
    /// The Hub gave up delivering the envelope, as a rule because the destination did not fetch it in time.
    EXPIRED = "EPH013";
    /// The Hub gave a delivery number, and has had no record of it for the route's `missing-after`.
    MISSING = "EPH014";
    /// An envelope that came for us holds no certificate or acknowledgement that can be read.
    UNREADABLE = "EPH015";
    /// The certificate's exporting country is not the one that this account sends for.
    OTHER_EXPORTER = "EPH016";
    /// The Hub could not validate a certificate that came for us, so it was stored unchecked.
    NOT_VALIDATED = "EPH017";
    /// A treatment's code is not in the Hub's list, is no longer in use, or does not go with the kind of treatment.
    UNKNOWN_CODE = "EPH030";
    /// A document that came for us is signed with the key that its sender publishes at the Hub.
    SIGNED = "EPH031";
    /// A document that came for us has a signature that does not hold.
    BAD_SIGNATURE = "EPH032";
    /// A document that came for us has a signature that could not be checked. The text says why.
    SIGNATURE_UNCHECKED = "EPH033";
}
