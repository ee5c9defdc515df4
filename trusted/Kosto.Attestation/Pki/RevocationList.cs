using System.Formats.Asn1;
using System.Numerics;
using Kosto.Attestation.Evidence;

namespace Kosto.Attestation.Pki;

/// <summary>An X.509 certificate revocation list (RFC 5280, 5.1).</summary>
internal sealed class RevocationList
{
    public const int MaxBytes = 1 << 20;

    private readonly HashSet<BigInteger> _serials = [];

    private RevocationList(byte[] der)
    {
        Signed = new SignedDer(der);
        var body = Signed.ReadBody();
        if (body.PeekTag() == Asn1Tag.Integer)
        {
            body.ReadEncodedValue();
        }

        Signed.ReadAlgorithm(body);
        Issuer = body.ReadEncodedValue();
        ThisUpdate = SignedDer.ReadTime(body);
        NextUpdate = SignedDer.ReadTime(body);
        var entries = body.HasData && body.PeekTag() == Asn1Tag.Sequence ? body.ReadSequence() : null;
        while (entries is { HasData: true })
        {
            _serials.Add(
                new BigInteger(entries.ReadSequence().PeekContentBytes().Span, isUnsigned: true, isBigEndian: true));
        }

        // A critical extension would mark a delta or partial list, which cannot show that a certificate is not revoked.
        X509Extensions.Read(body, tagNumber: 0, understoodIfCritical: []);
    }

    public SignedDer Signed { get; }

    public ReadOnlyMemory<byte> Issuer { get; }

    public DateTimeOffset ThisUpdate { get; }

    public DateTimeOffset NextUpdate { get; }

    public static RevocationList Parse(byte[] der, string what) =>
        EvidenceException.Parsing(
            what, () => der.Length <= MaxBytes ? new RevocationList(der) : throw new AsnContentException());

    public bool Revokes(Certificate certificate) => _serials.Contains(certificate.Serial);
}
