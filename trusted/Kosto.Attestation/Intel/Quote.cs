using System.Text;
using Kosto.Attestation.Certificates;
using Kosto.Attestation.Evidence;
using Kosto.Attestation.Pki;
using static Kosto.Attestation.Evidence.EvidenceException;

namespace Kosto.Attestation.Intel;

/// <summary>
/// A DCAP quote of version 3, 4 or 5 (<c>sgx_quote_3.h</c> to <c>sgx_quote_5.h</c>). Every length in it must be exact.
/// </summary>
internal sealed class Quote : IEvidence
{
    private const ushort EcdsaP256Key = 2;
    private const uint SgxTee = 0;
    private const uint TdxTee = 0x81;
    private const ushort PckChainData = 5;
    private const ushort QeReportData = 6;
    private const int PairBytes = 64;

    public Quote(byte[] bytes)
    {
        var reader = new ByteReader(bytes, "the quote");
        var version = reader.UInt16();
        var keyType = reader.UInt16();
        var teeType = reader.UInt32();
        Require(version is >= 3 and <= 5, RejectReason.Unsupported, $"the quote has version {version}, not 3, 4 or 5");
        Require(
            keyType == EcdsaP256Key, RejectReason.Unsupported, $"the quote has key type {keyType}, not ECDSA P-256");
        Require(
            teeType == SgxTee || (teeType == TdxTee && version > 3),
            RejectReason.Unsupported,
            $"the quote has TEE type 0x{teeType:x}");
        reader.Take(4);
        Require(
            reader.Take(16).SequenceEqual(IntelVendorId),
            RejectReason.Unsupported,
            "the quote is not from Intel's quoting enclave");
        reader.Take(20);

        var body = reader.Take(ReadBodySize(ref reader, version, teeType)).ToArray();
        SignedBytes = bytes[..^reader.Rest.Length];
        var proof = new ByteReader(reader.Take(reader.UInt32()), "the quote's signature data");
        Require(
            !reader.Rest.ContainsAnyExcept((byte)0),
            RejectReason.Malformed,
            "the quote is followed by something other than zero padding");

        Signature = proof.Take(PairBytes).ToArray();
        AttestationKey = proof.Take(PairBytes).ToArray();
        if (version > 3)
        {
            proof = new ByteReader(ReadCertificationData(ref proof, QeReportData), "the quote's certification data");
        }

        QeReport = new EnclaveReport(proof.Take(EnclaveReport.Size).ToArray());
        QeReportSignature = proof.Take(PairBytes).ToArray();
        QeAuthenticationData = proof.Take(proof.UInt16()).ToArray();
        PckChain = PemChain.Parse(
            Encoding.Latin1.GetString(ReadCertificationData(ref proof, PckChainData)),
            length: 3,
            "the quote's PCK chain");
        Platform = PckExtensions.Read(PckChain[0]);

        TdReport = teeType == TdxTee ? new TdReport(body) : null;
        var machine = Hash.Of(Platform.Ppid);
        var claims = TdReport?.ToClaims(version, machine) ?? new EnclaveReport(body).ToClaims(version, machine);
        Claims = claims with { Processor = MachineIdentity.OfPpid(Platform.Ppid) };
    }

    public Claims Claims { get; }

    public TdReport? TdReport { get; }

    /// <summary>The header and the body.</summary>
    public byte[] SignedBytes { get; }

    public byte[] Signature { get; }

    public byte[] AttestationKey { get; }

    public EnclaveReport QeReport { get; }

    public byte[] QeReportSignature { get; }

    public byte[] QeAuthenticationData { get; }

    /// <summary>The platform's certificate, the processor or platform CA, and the root.</summary>
    public IReadOnlyList<Certificate> PckChain { get; }

    public PckExtensions Platform { get; }

    public static ReadOnlySpan<byte> IntelVendorId =>
        [0x93, 0x9A, 0x72, 0x33, 0xF7, 0x9C, 0x4C, 0xA9, 0x94, 0x0A, 0x0D, 0xB3, 0x95, 0x7F, 0x06, 0x07];

    /// <summary>What the header claims, even if the rest cannot be read.</summary>
    public static TeeKind KindOf(ReadOnlySpan<byte> bytes) =>
        bytes is [_, _, _, _, (byte)TdxTee, ..] ? TeeKind.Tdx : TeeKind.Sgx;

    public Endorsement Verify(Collateral? collateral, TrustRoots roots, DateTimeOffset time) => QuoteVerifier.Verify(
        this, collateral?.Intel ?? throw new EvidenceException(RejectReason.MissingCollateral, "Intel's collateral is missing"), roots, time);

    private static int ReadBodySize(ref ByteReader reader, ushort version, uint teeType)
    {
        if (version < 5)
        {
            return teeType == SgxTee ? EnclaveReport.Size : TdReport.Size10;
        }

        var size = (teeType, reader.UInt16()) switch
        {
            (SgxTee, 1) => EnclaveReport.Size,
            (TdxTee, 2) => TdReport.Size10,
            (TdxTee, 3) => TdReport.Size15,
            (TdxTee, 4) => TdReport.Size15Extended,
            (_, var other) => throw new EvidenceException(RejectReason.Unsupported, $"the quote has body type {other}"),
        };
        Require(reader.UInt32() == size, RejectReason.Malformed, "the length of the quote's body is false");
        return size;
    }

    // Certification data is always the last thing in its container.
    private static ReadOnlySpan<byte> ReadCertificationData(scoped ref ByteReader reader, ushort expectedType)
    {
        var type = reader.UInt16();
        Require(
            type == expectedType,
            RejectReason.Unsupported,
            $"the quote has certification data of type {type}, without the platform's PCK certificate");
        var data = reader.Take(reader.UInt32());
        reader.End();
        return data;
    }
}
