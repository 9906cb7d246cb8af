<?xml version="1.0" encoding="UTF-8"?>
<!-- Simulated by the borderdrop sandbox. No authority issued this certificate. -->
<rsm:SPSCertificate xmlns:rsm="urn:un:unece:uncefact:data:standard:SPSCertificate:17"
    xmlns:ram="urn:un:unece:uncefact:data:standard:ReusableAggregateBusinessInformationEntity:21"
    xmlns:udt="urn:un:unece:uncefact:data:standard:UnqualifiedDataType:21">
  <rsm:SPSExchangedDocument>
    <ram:Name>Phytosanitary certificate</ram:Name>
    <ram:ID>NZ-2026-004211</ram:ID>
    <ram:TypeCode>851</ram:TypeCode>
    <ram:StatusCode>70</ram:StatusCode>
    <ram:IssueDateTime><udt:DateTimeString>2026-05-12T09:30:00+12:00</udt:DateTimeString></ram:IssueDateTime>
    <ram:IssuerSPSParty><ram:Name>Example Plant Protection Office</ram:Name></ram:IssuerSPSParty>
    <ram:IncludedSPSNote>
      <ram:Subject>ADEDL</ram:Subject>
      <ram:Content>The fruit was inspected at the packhouse and no quarantine pest was found.</ram:Content>
    </ram:IncludedSPSNote>
    <ram:SignatorySPSAuthentication>
      <ram:ActualDateTime><udt:DateTimeString>2026-05-12T09:30:00+12:00</udt:DateTimeString></ram:ActualDateTime>
      <ram:IssueSPSLocation><ram:Name>Tauranga</ram:Name></ram:IssueSPSLocation>
      <ram:ProviderSPSParty>
        <ram:Name>Example Plant Protection Office</ram:Name>
        <ram:SpecifiedSPSPerson><ram:Name>Duty Officer</ram:Name></ram:SpecifiedSPSPerson>
      </ram:ProviderSPSParty>
      <ram:IncludedSPSClause><ram:ID>1</ram:ID><ram:Content/></ram:IncludedSPSClause>
    </ram:SignatorySPSAuthentication>
  </rsm:SPSExchangedDocument>
  <rsm:SPSConsignment>
    <ram:ConsignorSPSParty>
      <ram:Name>Example Orchards Ltd</ram:Name>
      <ram:SpecifiedSPSAddress><ram:LineOne>12 Packhouse Road, Te Puke</ram:LineOne></ram:SpecifiedSPSAddress>
    </ram:ConsignorSPSParty>
    <ram:ConsigneeSPSParty>
      <ram:Name>Eksempel Frukt &amp; Grønt AS</ram:Name>
      <ram:SpecifiedSPSAddress><ram:LineOne>Kaiveien 4, Drammen</ram:LineOne></ram:SpecifiedSPSAddress>
    </ram:ConsigneeSPSParty>
    <ram:ExportSPSCountry><ram:ID>NZ</ram:ID><ram:Name>New Zealand</ram:Name></ram:ExportSPSCountry>
    <ram:ImportSPSCountry><ram:ID>NO</ram:ID><ram:Name>Norway</ram:Name></ram:ImportSPSCountry>
    <ram:UnloadingBaseportSPSLocation><ram:ID>NOOSL</ram:ID><ram:Name>Oslo</ram:Name></ram:UnloadingBaseportSPSLocation>
    <ram:ExaminationSPSEvent>
      <ram:OccurrenceSPSLocation><ram:Name>Te Puke</ram:Name></ram:OccurrenceSPSLocation>
    </ram:ExaminationSPSEvent>
    <ram:MainCarriageSPSTransportMovement>
      <ram:ID>V214N</ram:ID>
      <ram:ModeCode>1</ram:ModeCode>
      <ram:UsedSPSTransportMeans><ram:Name>Example Reefer</ram:Name></ram:UsedSPSTransportMeans>
    </ram:MainCarriageSPSTransportMovement>
    <ram:IncludedSPSConsignmentItem>
      <ram:IncludedSPSTradeLineItem>
        <ram:SequenceNumeric>1</ram:SequenceNumeric>
        <ram:Description>Fresh kiwifruit</ram:Description>
        <ram:CommonName>Kiwifruit</ram:CommonName>
        <ram:ScientificName>Actinidia deliciosa</ram:ScientificName>
        <ram:NetWeightMeasure unitCode="KGM">9600</ram:NetWeightMeasure>
        <ram:GrossWeightMeasure unitCode="KGM">10320</ram:GrossWeightMeasure>
        <ram:ApplicableSPSClassification>
          <ram:SystemName>HS</ram:SystemName>
          <ram:ClassCode>081050</ram:ClassCode>
          <ram:ClassName/>
        </ram:ApplicableSPSClassification>
        <ram:PhysicalSPSPackage>
          <ram:LevelCode>1</ram:LevelCode>
          <ram:TypeCode>CT</ram:TypeCode>
          <ram:ItemQuantity>960</ram:ItemQuantity>
        </ram:PhysicalSPSPackage>
        <ram:OriginSPSCountry><ram:ID>NZ</ram:ID><ram:Name>New Zealand</ram:Name></ram:OriginSPSCountry>
      </ram:IncludedSPSTradeLineItem>
      <ram:IncludedSPSTradeLineItem>
        <ram:SequenceNumeric>2</ram:SequenceNumeric>
        <ram:Description>Fresh apples</ram:Description>
        <ram:CommonName>Apple</ram:CommonName>
        <ram:ScientificName>Malus domestica</ram:ScientificName>
        <ram:NetWeightMeasure unitCode="KGM">7200</ram:NetWeightMeasure>
        <ram:GrossWeightMeasure unitCode="KGM">7680</ram:GrossWeightMeasure>
        <ram:ApplicableSPSClassification>
          <ram:SystemName>HS</ram:SystemName>
          <ram:ClassCode>080810</ram:ClassCode>
          <ram:ClassName/>
        </ram:ApplicableSPSClassification>
        <ram:PhysicalSPSPackage>
          <ram:LevelCode>1</ram:LevelCode>
          <ram:TypeCode>CT</ram:TypeCode>
          <ram:ItemQuantity>400</ram:ItemQuantity>
        </ram:PhysicalSPSPackage>
        <ram:OriginSPSCountry><ram:ID>NZ</ram:ID><ram:Name>New Zealand</ram:Name></ram:OriginSPSCountry>
      </ram:IncludedSPSTradeLineItem>
    </ram:IncludedSPSConsignmentItem>
  </rsm:SPSConsignment>
</rsm:SPSCertificate>
