using System.Formats.Asn1;

namespace Kosto.Attestation.Pki;

internal static class X509Extensions
{
    /// <summary>
    /// Reads the optional extensions that end a signed body. An unknown critical one makes the document unusable (RFC
    /// 5280, 4.2).
    /// </summary>
    public static Dictionary<string, byte[]> Read(AsnReader body, int tagNumber, string[] understoodIfCritical)
    {
        Dictionary<string, byte[]> extensions = [];
        var list = body.HasData
            ? body.ReadSequence(new Asn1Tag(TagClass.ContextSpecific, tagNumber)).ReadSequence()
            : body;
        while (list.HasData)
        {
            var extension = list.ReadSequence();
            var id = extension.ReadObjectIdentifier();
            var critical = extension.PeekTag() == Asn1Tag.Boolean && extension.ReadBoolean();
            if (!extensions.TryAdd(id, extension.ReadOctetString()) || (critical && !understoodIfCritical.Contains(id)))
            {
                throw new AsnContentException();
            }
        }

        body.ThrowIfNotEmpty();
        return extensions;
    }

    public static int ReadInteger(ReadOnlyMemory<byte> encoded, int maximum) =>
        new AsnReader(encoded, AsnEncodingRules.BER).TryReadInt32(out var value) && value >= 0 && value <= maximum
            ? value
            : throw new AsnContentException();
}
