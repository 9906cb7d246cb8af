<?xml version="1.0" encoding="UTF-8"?>
<rsm:SPSCertificate xmlns:rsm="urn:un:unece:uncefact:data:standard:SPSCertificate:17"
    xmlns:ram="urn:un:unece:uncefact:data:standard:ReusableAggregateBusinessInformationEntity:21"
    xmlns:udt="urn:un:unece:uncefact:data:standard:UnqualifiedDataType:21">
  <rsm:SPSExchangedDocument>
    <ram:ID>NO-2021-000022-SLOW</ram:ID>
    <ram:TypeCode>850</ram:TypeCode>
    <ram:StatusCode>70</ram:StatusCode>
    <ram:IssueDateTime><udt:DateTimeString>2021-03-14T10:30:00+01:00</udt:DateTimeString></ram:IssueDateTime>
    <ram:IssuerSPSParty><ram:Name>Example Plant Health Service</ram:Name></ram:IssuerSPSParty>
    <ram:SignatorySPSAuthentication>
      <ram:IssueSPSLocation><ram:Name>Tromsø</ram:Name></ram:IssueSPSLocation>
      <ram:ProviderSPSParty>
        <ram:SpecifiedSPSPerson><ram:Name>Duty Officer</ram:Name></ram:SpecifiedSPSPerson>
      </ram:ProviderSPSParty>
      <ram:IncludedSPSClause><ram:ID>1</ram:ID></ram:IncludedSPSClause>
    </ram:SignatorySPSAuthentication>
  </rsm:SPSExchangedDocument>
  <rsm:SPSConsignment>
    <ram:ConsignorSPSParty>
      <ram:Name>Example Nurseries AS</ram:Name>
      <ram:SpecifiedSPSAddress><ram:LineOne>Skogveien 2, Tromsø</ram:LineOne></ram:SpecifiedSPSAddress>
    </ram:ConsignorSPSParty>
    <ram:ConsigneeSPSParty>
      <ram:Name>Sample Forestry Ltd</ram:Name>
      <ram:SpecifiedSPSAddress><ram:LineOne>3 Glen Road, Inverness</ram:LineOne></ram:SpecifiedSPSAddress>
    </ram:ConsigneeSPSParty>
    <ram:ExportSPSCountry><ram:ID>NO</ram:ID></ram:ExportSPSCountry>
    <ram:ImportSPSCountry></ram:ImportSPSCountry>
    <ram:ExaminationSPSEvent>
      <ram:OccurrenceSPSLocation><ram:Name>Tromsø</ram:Name></ram:OccurrenceSPSLocation>
    </ram:ExaminationSPSEvent>
    <ram:MainCarriageSPSTransportMovement><ram:ModeCode>4</ram:ModeCode></ram:MainCarriageSPSTransportMovement>
    <ram:IncludedSPSConsignmentItem>
      <ram:IncludedSPSTradeLineItem>
        <ram:SequenceNumeric>1</ram:SequenceNumeric>
        <ram:Description languageID="en">Birch seedlings</ram:Description>
        <ram:ScientificName>Betula pubescens</ram:ScientificName>
        <ram:NetWeightMeasure unitCode="KGM">80</ram:NetWeightMeasure>
        <ram:PhysicalSPSPackage>
          <ram:LevelCode>1</ram:LevelCode>
          <ram:TypeCode>BX</ram:TypeCode>
          <ram:ItemQuantity>8</ram:ItemQuantity>
        </ram:PhysicalSPSPackage>
        <ram:OriginSPSCountry><ram:ID>NO</ram:ID></ram:OriginSPSCountry>
      </ram:IncludedSPSTradeLineItem>
    </ram:IncludedSPSConsignmentItem>
  </rsm:SPSConsignment>
</rsm:SPSCertificate>
