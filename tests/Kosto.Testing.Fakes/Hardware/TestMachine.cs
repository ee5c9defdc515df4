using System.Security.Cryptography;
using Kosto.Attestation.Certificates;
using Kosto.Attestation.Evidence;
using Kosto.Attestation.Pki;
using Kosto.Attestation.Policy;

namespace Kosto.Testing.Fakes.Hardware;

/// <summary>
/// A machine that issues evidence under the test root. As made it is sound and up to date; <c>with</c> gives the same machine with a flaw.
/// Other test projects link this folder.
/// </summary>
internal abstract record TestMachine(TeeKind Kind)
{
    public TestRoot Root { get; init; } = TestRoot.Shared;

    /// <summary>The PPID, or the chip and the VM.</summary>
    public Guid Id { get; init; } = Guid.NewGuid();

    public byte[] Measurement { get; init; } = SHA384.HashData("a test enclave"u8)[..(Kind == TeeKind.Sgx ? 32 : 48)];

    public bool Debug { get; init; }

    /// <summary>When the vendor signed the collateral.</summary>
    public DateTimeOffset IssuedAt { get; init; } = DateTimeOffset.FromUnixTimeSeconds(DateTimeOffset.UtcNow.ToUnixTimeSeconds()).AddHours(-1);

    public TimeSpan CollateralLife { get; init; } = TimeSpan.FromDays(30);

    /// <summary>Picks the certificates that the vendor has revoked.</summary>
    public Func<TestMachine, TestAuthority> Revoked { get; init; } = _ => null;

    /// <summary>The machine's own key: its PCK, VCEK or VLEK.</summary>
    public abstract TestAuthority Leaf { get; }

    public static TestMachine Of(TeeKind kind) => kind == TeeKind.Snp ? new AmdMachine() : new IntelMachine(kind);

    public abstract byte[] Evidence(byte[] reportData);

    public abstract Collateral Collateral();

    /// <summary>The policy entry that trusts this machine's enclave in every role.</summary>
    public abstract TrustedMeasurement Trusted();

    public AttestationPolicy Policy() => new([Kind], [Trusted()], testRoots: [Root.PinFor(Kind)]);

    /// <summary>A certificate with its collateral attached.</summary>
    public EnclaveCertificate Certificate(EnclaveRole role)
    {
        var unproven = new EnclaveCertificate
        {
            Version = EnclaveCertificate.CurrentVersion,
            Kind = Kind,
            Role = role,
            EncryptionKey = [1, 2, 3],
            SigningKey = [4, 5, 6],
            Evidence = [],
        };
        return unproven with { Evidence = Evidence(unproven.ReportData()), Collateral = Collateral() };
    }

    public Verdict Verify(byte[] evidence = null, Collateral collateral = null, DateTimeOffset? time = null) => EvidenceVerifier.Verify(
        Kind, evidence ?? Evidence(new byte[64]), collateral ?? Collateral(), TrustRoots.Vendors.WithTestRoots([TestRoot.Shared.PinFor(Kind)]), time ?? IssuedAt);

    protected static byte[] U16(int value) => BitConverter.GetBytes((ushort)value);

    protected static byte[] U32(int value) => BitConverter.GetBytes(value);

    /// <summary>Zeros, with each field at its offset.</summary>
    protected static byte[] Layout(int size, params (int Offset, byte[] Bytes)[] fields)
    {
        var bytes = new byte[size];
        foreach (var (offset, field) in fields)
        {
            field.CopyTo(bytes, offset);
        }

        return bytes;
    }

    protected byte[] RevocationListOf(TestAuthority issuer) => issuer.RevocationList(IssuedAt, IssuedAt + CollateralLife, Revoked(this));
}
