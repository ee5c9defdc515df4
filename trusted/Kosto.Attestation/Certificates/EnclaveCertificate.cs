using System.Security.Cryptography;
using System.Text.Json.Serialization;
using Kosto.Attestation.Evidence;
using Kosto.Attestation.Platforms;

namespace Kosto.Attestation.Certificates;

/// <summary>
/// An enclave's public keys, with the platform's evidence that an enclave in this role holds the private ones.
/// </summary>
internal sealed record EnclaveCertificate
{
    public const int CurrentVersion = 1;
    public const int ReportDataBytes = 64;
    public const int MaxKeyBytes = 2 << 10;

    public required int Version { get; init; }

    [JsonConverter(typeof(SnakeCaseConverter<TeeKind>))]
    public required TeeKind Kind { get; init; }

    public required EnclaveRole Role { get; init; }

    public required byte[] EncryptionKey { get; init; }

    public required byte[] SigningKey { get; init; }

    /// <summary>The quote or report.</summary>
    public required byte[] Evidence { get; init; }

    /// <summary>
    /// Signed by the vendor and not bound by the evidence, so the untrusted host attaches and refreshes it.
    /// </summary>
    public Collateral? Collateral { get; init; }

    public static EnclaveCertificate Issue(
        IPlatform platform, EnclaveRole role, ReadOnlySpan<byte> encryptionKey, ReadOnlySpan<byte> signingKey)
    {
        var unproven = new EnclaveCertificate
        {
            Version = CurrentVersion,
            Kind = platform.Kind,
            Role = role,
            EncryptionKey = encryptionKey.ToArray(),
            SigningKey = signingKey.ToArray(),
            Evidence = [],
        };
        var (evidence, collateral) = platform.Attest(unproven.ReportData());
        return unproven with { Evidence = evidence, Collateral = collateral };
    }

    /// <summary>What the evidence must carry.</summary>
    public byte[] ReportData() => SHA512.HashData(Binding().Bytes);

    /// <summary>Names the enclave: it stays the same when the evidence or the collateral is renewed.</summary>
    public Hash Fingerprint() => Binding().ToHash();

    private CanonicalWriter Binding() =>
        new CanonicalWriter("kosto/enclave-certificate")
            .Add(Version)
            .Add((int)Kind)
            .Add((int)Role)
            .Add(EncryptionKey)
            .Add(SigningKey);
}
