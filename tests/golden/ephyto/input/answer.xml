<?xml version="1.0" encoding="UTF-8"?>
<rsm:SPSAcknowledgement xmlns:rsm="urn:un:unece:uncefact:data:standard:SPSAcknowledgement:17"
    xmlns:ram="urn:un:unece:uncefact:data:standard:ReusableAggregateBusinessInformationEntity:21"
    xmlns:udt="urn:un:unece:uncefact:data:standard:UnqualifiedDataType:21">
  <rsm:SPSAcknowledgementDocument>
    <ram:IssueDateTime><udt:DateTimeString>2021-03-14T11:00:00+01:00</udt:DateTimeString></ram:IssueDateTime>
    <ram:StatusCode>26</ram:StatusCode>
    <ram:ReasonInformation languageID="en">A sample is being tested.</ram:ReasonInformation>
    <ram:ReferenceSPSReferencedDocument>
      <ram:TypeCode>851</ram:TypeCode>
      <ram:ID>NZ-2021-004202-SLOW</ram:ID>
    </ram:ReferenceSPSReferencedDocument>
  </rsm:SPSAcknowledgementDocument>
</rsm:SPSAcknowledgement>
