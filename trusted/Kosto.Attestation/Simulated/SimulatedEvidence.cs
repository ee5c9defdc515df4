using System.Security.Cryptography;
using Kosto.Attestation.Certificates;
using Kosto.Attestation.Evidence;
using Kosto.Attestation.Pki;

namespace Kosto.Attestation.Simulated;

/// <summary>
/// A tag, the measurement, the machine and the report data, under a key that is published here. It shows accidents, not
/// attacks.
/// </summary>
internal sealed class SimulatedEvidence : IEvidence
{
    private readonly byte[] _bytes;

    public SimulatedEvidence(byte[] bytes)
    {
        EvidenceException.Require(
            bytes.AsSpan().StartsWith(Tag), RejectReason.Malformed, "it is not simulated evidence of version 1");
        var reader = new ByteReader(bytes.AsSpan(Tag.Length), "the simulated evidence");
        Claims = new Claims
        {
            Kind = TeeKind.Simulated,
            Version = 1,
            Measurement = Convert.ToHexStringLower(reader.Take(Hash.Size)),
            Machine = new Hash(reader.Take(Hash.Size)),
            ReportData = reader.Take(EnclaveCertificate.ReportDataBytes).ToArray(),
            Debug = false,
        };
        Claims = Claims with { Processor = MachineIdentity.OfSimulated(Claims.Machine) };
        reader.Take(HMACSHA256.HashSizeInBytes);
        reader.End();
        _bytes = bytes;
    }

    public Claims Claims { get; }

    private static ReadOnlySpan<byte> Tag => "kosto/simulated/1"u8;

    private static ReadOnlySpan<byte> PublishedKey => "This key is public: simulated evidence protects nothing."u8;

    public static byte[] Make(Hash measurement, Hash machine, ReadOnlySpan<byte> reportData)
    {
        ArgumentOutOfRangeException.ThrowIfNotEqual(reportData.Length, EnclaveCertificate.ReportDataBytes);
        byte[] body = [.. Tag, .. measurement.ToArray(), .. machine.ToArray(), .. reportData];
        return [.. body, .. HMACSHA256.HashData(PublishedKey, body)];
    }

    public Endorsement Verify(Collateral? collateral, TrustRoots roots, DateTimeOffset time)
    {
        var signature = HMACSHA256.HashData(PublishedKey, _bytes.AsSpan(..^HMACSHA256.HashSizeInBytes));
        EvidenceException.Require(
            _bytes.AsSpan().EndsWith(signature), RejectReason.BadSignature, "the simulated signature is wrong");
        return new Endorsement();
    }
}
