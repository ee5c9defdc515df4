using System.Formats.Asn1;
using System.Numerics;
using Kosto.Attestation.Evidence;
using Kosto.Core.Text;

namespace Kosto.Attestation.Pki;

/// <summary>
/// The fields of an X.509 certificate that attestation needs (RFC 5280, 4.1). The system's chain builder is no use
/// here: it takes no revocation list, differs between systems, and may reach for the network and the host's certificate
/// store.
/// </summary>
internal sealed class Certificate
{
    public const int MaxBytes = 16 << 10;

    private const string CommonNameId = "2.5.4.3";
    private const string KeyUsageId = "2.5.29.15";
    private const string BasicConstraintsId = "2.5.29.19";

    private Certificate(byte[] der)
    {
        Der = der;
        Signed = new SignedDer(der);
        var body = Signed.ReadBody();
        body.ReadSequence(new Asn1Tag(TagClass.ContextSpecific, 0));

        // RFC 5280 wants a positive number, but every VCEK has serial number zero.
        Serial = new BigInteger(body.PeekContentBytes().Span, isUnsigned: true, isBigEndian: true);
        body.ReadEncodedValue();
        Signed.ReadAlgorithm(body);
        Issuer = body.ReadEncodedValue();
        var validity = body.ReadSequence();
        NotBefore = SignedDer.ReadTime(validity);
        NotAfter = SignedDer.ReadTime(validity);
        Subject = body.PeekEncodedValue();
        CommonName = ReadCommonName(body.ReadSequence());
        PublicKeyInfo = body.ReadEncodedValue();
        Extensions = X509Extensions.Read(body, tagNumber: 3, understoodIfCritical: [KeyUsageId, BasicConstraintsId]);
        IsAuthority = Extensions.TryGetValue(BasicConstraintsId, out var constraints)
            && new AsnReader(constraints, AsnEncodingRules.BER).ReadSequence() is { HasData: true } flags
            && flags.ReadBoolean();
    }

    public byte[] Der { get; }

    public SignedDer Signed { get; }

    public BigInteger Serial { get; }

    public ReadOnlyMemory<byte> Issuer { get; }

    public ReadOnlyMemory<byte> Subject { get; }

    /// <summary>Safe to print.</summary>
    public string CommonName { get; }

    public DateTimeOffset NotBefore { get; }

    public DateTimeOffset NotAfter { get; }

    public ReadOnlyMemory<byte> PublicKeyInfo { get; }

    public IReadOnlyDictionary<string, byte[]> Extensions { get; }

    public bool IsAuthority { get; }

    public static Certificate Parse(byte[] der, string what) =>
        EvidenceException.Parsing(
            what, () => der.Length <= MaxBytes ? new Certificate(der) : throw new AsnContentException());

    private static string ReadCommonName(AsnReader name)
    {
        while (name.HasData)
        {
            var attribute = name.ReadSetOf().ReadSequence();
            if (attribute.ReadObjectIdentifier() == CommonNameId)
            {
                return Printable.Line(System.Text.Encoding.UTF8.GetString(attribute.PeekContentBytes().Span), 64);
            }
        }

        return "";
    }
}
