<SPSCertificate>
  <SPSExchangedDocument>
    <ID>UNEVEN</ID>
    <IncludedSPSNote><Subject>XYZ</Subject><Content>Keep dry</Content></IncludedSPSNote>
    <IncludedSPSNote><Content>Without a subject</Content></IncludedSPSNote>
    <IncludedSPSNote><Subject>SPSFL</Subject><Content>In our own words</Content></IncludedSPSNote>
    <ReferenceSPSReferencedDocument>
      <ID>LAB-1</ID><AttachmentBinaryObject>AAAA</AttachmentBinaryObject>
    </ReferenceSPSReferencedDocument>
    <ReferenceSPSReferencedDocument>
      <AttachmentBinaryObject filename="report.pdf">AAAA</AttachmentBinaryObject>
    </ReferenceSPSReferencedDocument>
    <SignatorySPSAuthentication>
      <IssueSPSLocation><ID>NZTRG</ID></IssueSPSLocation>
      <IncludedSPSClause><ID>1</ID><Content/></IncludedSPSClause>
      <IncludedSPSClause><ID/><Content>Free from soil.</Content></IncludedSPSClause>
    </SignatorySPSAuthentication>
  </SPSExchangedDocument>
  <SPSConsignment>
    <UnloadingBaseportSPSLocation><ID>NOOSL</ID><Name/></UnloadingBaseportSPSLocation>
    <MainCarriageSPSTransportMovement><ModeCode>3</ModeCode></MainCarriageSPSTransportMovement>
    <MainCarriageSPSTransportMovement>
      <ModeCode>1</ModeCode><UsedSPSTransportMeans><Name>MV Example</Name></UsedSPSTransportMeans>
    </MainCarriageSPSTransportMovement>
    <UtilizedSPSTransportEquipment>
      <ID>C1</ID><SettingSPSTemperature><ValueMeasure unitCode="CEL">4</ValueMeasure></SettingSPSTemperature>
    </UtilizedSPSTransportEquipment>
    <UtilizedSPSTransportEquipment>
      <ID>C2</ID><AffixedSPSSeal><ID>S2a</ID></AffixedSPSSeal><AffixedSPSSeal><ID>S2b</ID></AffixedSPSSeal>
    </UtilizedSPSTransportEquipment>
    <UtilizedSPSTransportEquipment><ID/><AffixedSPSSeal><ID>S3</ID></AffixedSPSSeal></UtilizedSPSTransportEquipment>
    <UtilizedSPSTransportEquipment><ID>C|4</ID></UtilizedSPSTransportEquipment>
    <IncludedSPSConsignmentItem>
      <IncludedSPSTradeLineItem>
        <NetWeightMeasure unitCode="KGM">-1</NetWeightMeasure>
        <AdditionalInformationSPSNote><Subject>ADCO</Subject><Content>Listed, and rare</Content></AdditionalInformationSPSNote>
        <ApplicableSPSClassification><SystemName>EPPO</SystemName><ClassCode>ROSSS</ClassCode></ApplicableSPSClassification>
        <OriginSPSCountry><ID>KE</ID></OriginSPSCountry>
        <OriginSPSCountry>
          <ID>NL</ID><SubordinateSPSCountrySubDivision><Name>Aalsmeer</Name></SubordinateSPSCountrySubDivision>
        </OriginSPSCountry>
        <AppliedSPSProcess>
          <ApplicableSPSProcessCharacteristic><Description>TTFT</Description><Description>Fumigated</Description></ApplicableSPSProcessCharacteristic>
          <ApplicableSPSProcessCharacteristic><Description>TTCH</Description><Description>238</Description></ApplicableSPSProcessCharacteristic>
          <ApplicableSPSProcessCharacteristic><Description>TTCH</Description><Description>240</Description></ApplicableSPSProcessCharacteristic>
        </AppliedSPSProcess>
        <AppliedSPSProcess>
          <ApplicableSPSProcessCharacteristic><Description>TTFT</Description><Description>Frozen</Description></ApplicableSPSProcessCharacteristic>
          <ApplicableSPSProcessCharacteristic><Description>TTTM</Description><ValueMeasure unitCode="CEL">-18</ValueMeasure></ApplicableSPSProcessCharacteristic>
        </AppliedSPSProcess>
      </IncludedSPSTradeLineItem>
    </IncludedSPSConsignmentItem>
  </SPSConsignment>
</SPSCertificate>
