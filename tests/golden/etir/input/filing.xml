<?xml version="1.0"?>
<!-- A comment -->
<InterGov xmlns:x="urn:test:extra">
  <FunctionCode> 9 </FunctionCode>
  <TypeCode>I1</TypeCode>
  <AcceptanceDateTime formatCode="208">20210314103000+0100</AcceptanceDateTime>
  <ObligationGuarantee><ReferenceID>XC95000001</ReferenceID></ObligationGuarantee>
  <x:Note xml:lang="de">Grüße &amp; Dank</x:Note>
</InterGov>
