"""Writes further files of the cases' kinds into the current folder, beside those of make_large.py."""
import io, zlib
import numpy as np
import pikepdf
from PIL import Image
from pikepdf import Dictionary, Name

page = Image.open("large-600x150dpi.jpg").resize((425, 550), Image.BOX)

# JPEGs that are sound, and must go as they are.
page.save("sound-progressive.jpg", progressive=True)
page.save("sound-restarts.jpg", restart_marker_blocks=7, subsampling="4:2:2")
page.convert("CMYK").save("sound-cmyk.jpg")
Image.new("L", (2000, 2000), 128).save("sound-blank.jpg", optimize=True)

page.save("more-bigtiff.tif", big_tiff=True)
page.save("more-lzw-predictor.tif", compression="tiff_lzw", tiffinfo={317: 2})
page.save("more-jpeg-rgb.tif", compression="jpeg")
page.convert("YCbCr").save("more-jpeg-ycbcr.tif", compression="jpeg")
page.quantize().save("more-palette.tif", compression="packbits")
page.convert("RGBA").save("more-lossless.webp", lossless=True)

# A fax in two dimensions, with a byte lost in transmission.
fax = io.BytesIO()
page.resize((1728, 2200)).convert("L").point(lambda value: 255 * (value > 128), "1").save(
    fax, "TIFF", compression="group3", tiffinfo={292: 1}, strip_size=1 << 20)
fax = bytearray(fax.getvalue())
fax[len(fax) // 2] ^= 0xFF
open("more-fax-2d-damaged.tif", "wb").write(fax)

# Real text over a deflated picture, in object streams.
noise = np.random.default_rng(1).normal(0, 14, (1650, 1275, 3))
pixels = (np.asarray(page.resize((1275, 1650))) + noise).clip(0, 255).astype("uint8")
pdf = pikepdf.new()
sheet = pdf.add_blank_page()
picture = pdf.make_stream(zlib.compress(pixels.tobytes()), Type=Name.XObject, Subtype=Name.Image, Width=1275, Height=1650,
                          BitsPerComponent=8, ColorSpace=Name.DeviceRGB, Filter=Name.FlateDecode)
font = Dictionary(Type=Name.Font, Subtype=Name.Type1, BaseFont=Name.Helvetica)
sheet.Resources = Dictionary(XObject=Dictionary(P=picture), Font=Dictionary(F=font))
sheet.Contents = pdf.make_stream(b"q 612 0 0 792 0 0 cm /P Do Q BT /F 24 Tf 40 40 Td (Issued to Sample Traders) Tj ET")
pdf.save("more-text.pdf", object_stream_mode=pikepdf.ObjectStreamMode.generate, linearize=True)
pdf.save("sealed-protected.pdf", encryption=pikepdf.Encryption(owner="owner", user=""))
pdf.Root.Perms = Dictionary(DocMDP=pdf.make_indirect(Dictionary(Type=Name.Sig, ByteRange=[0, 1, 2, 3], Contents=b"0")))
pdf.save("sealed-signed.pdf")

small = pikepdf.new()
small.add_blank_page()
for revision in 2, 3, 4, 6:
    options = dict(owner="owner", R=revision, aes=revision > 3, metadata=revision > 3)
    small.save(f"sound-owner-{revision}.pdf", encryption=pikepdf.Encryption(user="", **options))
    small.save(f"locked-{revision}.pdf", encryption=pikepdf.Encryption(user="user", **options),
               object_stream_mode=pikepdf.ObjectStreamMode.generate)
