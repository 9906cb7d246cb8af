//! What can go wrong with an eTIR message.

use crate::model::problem::codes;

codes! {
    /// The XML is not an InterGov message that can be carried.
    NOT_INTERGOV = "TIR001";
    /// The message's type is missing, or is not that of an eTIR request.
    NOT_A_REQUEST = "TIR002";
    /// Neither the WSDL nor the settings say how to send this type of message.
    NO_BINDING = "TIR003";
    /// A header is not a path of elements, or clashes with another.
    BAD_PATH = "TIR004";
    /// A time has no zone, or a date does not fit its `formatCode`.
    BAD_DATE = "TIR005";
    /// The message's own `ID` is replaced by one that the gateway makes.
    ID_REPLACED = "TIR006";
    /// A repeated element is empty, so the next one is sent in its place.
    CLOSED_UP = "TIR007";
    /// A query names no guarantee.
    NO_GUARANTEE = "TIR008";
    /// The reply is not signed by eTIR, or does not answer this message.
    UNVERIFIED = "TIR009";
    /// eTIR refused our signature or our way of addressing it. The service is paused, and the files wait.
    REFUSES_US = "TIR010";
    /// A signing certificate has expired, or is not yet valid. The service is paused, and the files wait.
    CERTIFICATE_DATES = "TIR011";
    /// eTIR refused the message without one of its error codes.
    REFUSED = "TIR012";
    /// A message has more fields than the result has room for. Its XML has them all.
    MORE_FIELDS = "TIR013";
    /// No schema in the service's `schemas` folder declares a message that eTIR sent, so it was stored unchecked.
    NO_SCHEMA = "TIR020";
}
