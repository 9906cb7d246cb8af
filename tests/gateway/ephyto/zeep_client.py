"""Calls the sandbox's Hub through zeep as it comes, with no plug-in. Arguments: the WSDL, and the URL."""
import sys

import requests
import zeep

session = requests.Session()
session.trust_env = False
session.cert, session.verify = "sandbox/client.pem", "sandbox/ca.pem"
client = zeep.Client(sys.argv[1], transport=zeep.Transport(session=session))
hub = client.create_service(next(iter(client.wsdl.bindings)), sys.argv[2])

assert hub.GetProfile().Country == "NO"
assert "US" in [office.Country for office in hub.GetActiveNppos()]
assert "FU" in [entry.code for entry in hub.GetTreatmentTypes()]

with open("examples/certificates/seedlings.xml", encoding="utf-8") as file:
    header = dict(From="NO", To="US", CertificateType=851, CertificateStatus=70, NPPOCertificateNumber="ZEEP-1")
    sent = hub.ValidateAndDeliverEnvelope(dict(header, Content=file.read()))
assert hub.GetEnvelopeTrackingInfo(sent.hubDeliveryNumber).HUBTrackingInfo == "PendingDelivery"

first, second, third = [header.hubDeliveryNumber for header in hub.GetImportEnvelopeHeaders()]
assert "SPSCertificate" in hub.PULLSingleImportEnvelope(first).Content
hub.AcknowledgeEnvelopeReceipt(first)
hub.AdvancedAcknowledgeEnvelopeReceipt(second, "A remark")
hub.AcknowledgeFailedEnvelopeReceipt(third, "Not readable")
