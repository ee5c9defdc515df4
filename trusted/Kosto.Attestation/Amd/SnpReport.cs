using System.Buffers.Binary;
using Kosto.Attestation.Certificates;
using Kosto.Attestation.Evidence;
using Kosto.Attestation.Pki;
using static Kosto.Attestation.Evidence.EvidenceException;

namespace Kosto.Attestation.Amd;

/// <summary>
/// An ATTESTATION_REPORT of the SEV-SNP firmware ABI, in versions 2 to 5. Later versions only fill reserved fields of
/// earlier ones.
/// </summary>
internal sealed class SnpReport : IEvidence
{
    public const int Size = 0x4A0;

    private const int SignatureOffset = 0x2A0;
    private const int ScalarFieldBytes = 72;
    private const int ScalarBytes = 48;
    private const uint EcdsaP384WithSha384 = 1;
    private const ulong MigrationAgentAllowed = 1ul << 18;
    private const ulong DebugAllowed = 1ul << 19;
    private const int PlatformInfoOffset = 0x40;
    private const ulong AliasCheckComplete = 1ul << 5;
    private const int LaunchMitigationsOffset = 0x1F8;
    private const int CurrentMitigationsOffset = 0x200;

    private readonly byte[] _bytes;

    public SnpReport(byte[] bytes)
    {
        Require(bytes.Length == Size, RejectReason.Malformed, $"the report has {bytes.Length} bytes, not {Size}");
        _bytes = bytes;
        var version = UInt32At(0);
        var policy = UInt64At(0x08);
        Require(version is >= 2 and <= 5, RejectReason.Unsupported, $"the report has version {version}, not 2 to 5");
        Require(
            UInt32At(0x34) == EcdsaP384WithSha384,
            RejectReason.Unsupported,
            "the report is not signed with ECDSA P-384");
        Require(SigningKey <= 1, RejectReason.Unsupported, "the report is signed by neither a VCEK nor a VLEK");
        Require(
            IsZero(SignatureOffset + ScalarBytes, SignatureOffset + ScalarFieldBytes)
                && IsZero(SignatureOffset + ScalarFieldBytes + ScalarBytes, Size),
            RejectReason.Malformed,
            "the padding of the report's signature is not zero");
        Claims = new Claims
        {
            Kind = TeeKind.Snp,
            Version = (int)version,
            Measurement = Convert.ToHexStringLower(bytes, 0x90, 48),
            ReportData = bytes[0x50..0x90],
            Debug = (policy & DebugAllowed) != 0,

            // REPORT_ID: the firmware draws it at launch, and it stays with the VM.
            Machine = new Hash(bytes.AsSpan(0x140, Hash.Size)),
            Exposure = (policy & MigrationAgentAllowed) != 0 ? "its VM allows a migration agent" : null,

            // A VLEK's certificate names no chip, so whoever drew one out of old firmware could invent ids.
            Processor = IsSignedByVlek || IsChipIdMasked ? null : MachineIdentity.OfChipId(ChipId),
            Snp = new SnpClaims(
                policy,
                Vmpl: UInt32At(0x30),
                AliasCheck: (UInt64At(PlatformInfoOffset) & AliasCheckComplete) != 0,
                Mitigations: version < 5 ? 0 : UInt64At(LaunchMitigationsOffset) & UInt64At(CurrentMitigationsOffset)),
        };
    }

    public Claims Claims { get; }

    /// <summary>Signed by a key that AMD gave to a cloud provider (a VLEK), not by the chip's own (a VCEK).</summary>
    public bool IsSignedByVlek => SigningKey == 1;

    public ReadOnlySpan<byte> ChipId => _bytes.AsSpan(0x1A0, 64);

    /// <summary>The host can ask the firmware to leave the chip's id out.</summary>
    public bool IsChipIdMasked => IsZero(0x1A0, 0x1E0);

    public ReadOnlyMemory<byte> SignedBytes => _bytes.AsMemory(0, SignatureOffset);

    /// <summary>From version 3 on, the CPUID family and model. Bergamo and Siena (19h, A0h) count as Genoa.</summary>
    public SnpProduct? Product => Claims.Version < 3 ? null : (_bytes[0x188], _bytes[0x189] >> 4) switch
    {
        (0x19, 0x0) => SnpProduct.Milan,
        (0x19, 0x1 or 0xA) => SnpProduct.Genoa,
        (0x1A, 0x0 or 0x1) => SnpProduct.Turin,
        _ => null,
    };

    private uint SigningKey => (UInt32At(0x48) >> 2) & 0b111;

    /// <summary>r then s, turned big-endian.</summary>
    public byte[] Signature() => [.. Scalar(SignatureOffset), .. Scalar(SignatureOffset + ScalarFieldBytes)];

    /// <summary>The part of CHIP_ID that AMD's certificates and service know the chip by.</summary>
    public byte[] HardwareId(SnpProduct product) => ChipId[..(product == SnpProduct.Turin ? 8 : 64)].ToArray();

    /// <summary>The TCB that the signing key derives from.</summary>
    public SnpTcb ReportedTcb(SnpProduct product) => SnpTcb.Read(_bytes.AsSpan(0x180, 8), product);

    public SnpTcb LaunchTcb(SnpProduct product) => SnpTcb.Read(_bytes.AsSpan(0x1F0, 8), product);

    public Endorsement Verify(Collateral? collateral, TrustRoots roots, DateTimeOffset time) => SnpVerifier.Verify(
        this, collateral?.Amd ?? throw new EvidenceException(RejectReason.MissingCollateral, "AMD's certificates are missing"), roots, time);

    private IEnumerable<byte> Scalar(int offset) => Enumerable.Reverse(_bytes[offset..(offset + ScalarBytes)]);

    private uint UInt32At(int offset) => BinaryPrimitives.ReadUInt32LittleEndian(_bytes.AsSpan(offset));

    private ulong UInt64At(int offset) => BinaryPrimitives.ReadUInt64LittleEndian(_bytes.AsSpan(offset));

    private bool IsZero(int from, int to) => !_bytes.AsSpan(from..to).ContainsAnyExcept((byte)0);
}
