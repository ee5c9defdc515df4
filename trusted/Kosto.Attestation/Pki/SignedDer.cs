using System.Formats.Asn1;
using System.Security.Cryptography;

namespace Kosto.Attestation.Pki;

/// <summary>The envelope that certificates and revocation lists share (RFC 5280, 4.1.1 and 5.1.1).</summary>
internal sealed class SignedDer
{
    private const string EcdsaWithSha256 = "1.2.840.10045.4.3.2";
    private const string RsaPss = "1.2.840.113549.1.1.10";

    private readonly ReadOnlyMemory<byte> _body;
    private readonly ReadOnlyMemory<byte> _algorithm;
    private readonly string _algorithmId;
    private readonly byte[] _signature;

    public SignedDer(byte[] der)
    {
        var outer = new AsnReader(der, AsnEncodingRules.DER);
        var fields = outer.ReadSequence();
        _body = fields.ReadEncodedValue();
        _algorithm = fields.PeekEncodedValue();
        _algorithmId = fields.ReadSequence().ReadObjectIdentifier();
        _signature = fields.ReadBitString(out var unusedBits);
        if (unusedBits != 0 || fields.HasData || outer.HasData)
        {
            throw new AsnContentException();
        }
    }

    public static DateTimeOffset ReadTime(AsnReader reader) =>
        reader.PeekTag() == Asn1Tag.UtcTime ? reader.ReadUtcTime() : reader.ReadGeneralizedTime();

    /// <summary>
    /// The signed fields. Their bytes are fixed by the signature, so a vendor's departures from DER are harmless.
    /// </summary>
    public AsnReader ReadBody() => new AsnReader(_body, AsnEncodingRules.BER).ReadSequence();

    /// <summary>Reads the signed copy of the algorithm, which the unsigned copy must equal.</summary>
    public void ReadAlgorithm(AsnReader body)
    {
        if (!body.ReadEncodedValue().Span.SequenceEqual(_algorithm.Span))
        {
            throw new AsnContentException();
        }
    }

    /// <summary>Intel signs with ECDSA and SHA-256, and AMD with RSA-PSS and SHA-384. Nothing else passes.</summary>
    public bool IsSignedBy(Certificate issuer) => _algorithmId switch
    {
        EcdsaWithSha256 =>
            Signatures.Ecdsa(
                issuer, _body, _signature, HashAlgorithmName.SHA256, DSASignatureFormat.Rfc3279DerSequence),
        RsaPss => Signatures.RsaPssSha384(issuer, _body, _signature),
        _ => false,
    };
}
