using System.Collections.Concurrent;
using System.Formats.Asn1;
using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;
using System.Text;
using Kosto.Attestation.Evidence;
using Kosto.Attestation.Pki;
using Kosto.Attestation.Policy;

namespace Kosto.Testing.Fakes.Hardware;

/// <summary>An SGX or TDX machine. <see cref="IntelLevels"/> says how its SVNs are rated.</summary>
internal sealed record IntelMachine(TeeKind Kind) : TestMachine(Kind)
{
    private static readonly ConcurrentDictionary<(TestRoot, Guid, string, string, int), TestAuthority> Pcks = new();
    private static readonly TestAuthority AttestationKey = new("attestation key", TestAuthority.NewP256(), issuer: null, isAuthority: false);

    public int Version { get; init; } = Kind == TeeKind.Sgx ? 3 : 4;

    public string Fmspc { get; init; } = "00606A000000";

    public byte[] PlatformSvns { get; init; } = IntelLevels.Svns(IntelLevels.Current);

    public int PceSvn { get; init; } = IntelLevels.Current;

    public int QeSvn { get; init; } = IntelLevels.Current;

    public byte[] QeSigner { get; init; } = IntelLevels.QeSigner;

    public byte QeAttributes { get; init; } = 0x15;

    /// <summary>The module's SVN, its major version, and the late microcode's SVN.</summary>
    public byte[] TeeTcbSvn { get; init; } = [IntelLevels.Current, 1, IntelLevels.Current];

    /// <summary>In a quote of version 5, this makes the body a TD report 1.5.</summary>
    public byte[] CurrentTeeTcbSvn { get; init; }

    public byte[] ModuleSigner { get; init; } = new byte[48];

    public byte[] ServiceTd { get; init; } = new byte[48];

    /// <summary>The 237 bytes that make a TD report 1.5 one of version 1.5ex.</summary>
    public byte[] Extension { get; init; } = [];

    public ulong TdAttributes { get; init; } = 1ul << 28;

    public byte[][] Rtmrs { get; init; } = [.. Enumerable.Range(0, 4).Select(index => SHA384.HashData([(byte)index]))];

    public IntelLevels Levels { get; init; } = new();

    public override TestAuthority Leaf => Pcks.GetOrAdd(
        (Root, Id, Fmspc, Convert.ToHexString(PlatformSvns), PceSvn),
        _ => new("Test SGX PCK Certificate", TestAuthority.NewP256(), Root.PckAuthority, isAuthority: false, [SgxExtension()]));

    public override byte[] Evidence(byte[] reportData) => Evidence(reportData, PemChain.Write(Leaf.Der, Root.PckAuthority.Der, Root.Intel.Der));

    public byte[] Evidence(byte[] reportData, string pckChain)
    {
        var body = Kind == TeeKind.Tdx ? TdBody(reportData) : Layout(384, (48, [(byte)(Debug ? 7 : 5)]), (64, Measurement), (320, reportData));
        var header = Layout(48, (0, U16(Version)), (2, U16(2)), (4, U32(Kind == TeeKind.Tdx ? 0x81 : 0)), (12, Convert.FromHexString("939a7233f79c4ca9940a0db3957f0607")));
        var bodyType = body.Length switch { 384 => 1, 584 => 2, 648 => 3, _ => 4 };
        byte[] descriptor = Version < 5 ? [] : [.. U16(bodyType), .. U32(body.Length)];
        byte[] signed = [.. header, .. descriptor, .. body];

        var key = AttestationKey.Key.ExportSubjectPublicKeyInfo()[^64..];
        byte[] authentication = [.. Enumerable.Range(0, 32).Select(value => (byte)value)];
        var qeReport = Layout(
            384, (48, [QeAttributes]), (128, QeSigner), (256, U16(Kind == TeeKind.Tdx ? 2 : 1)), (258, U16(QeSvn)), (320, SHA256.HashData([.. key, .. authentication])));
        byte[] qeProof = [.. qeReport, .. Leaf.Sign(qeReport), .. U16(32), .. authentication, .. Certification(5, Encoding.ASCII.GetBytes(pckChain + "\0"))];
        byte[] proof = [.. AttestationKey.Sign(signed), .. key, .. Version == 3 ? qeProof : Certification(6, qeProof)];
        return [.. signed, .. U32(proof.Length), .. proof];
    }

    public override Collateral Collateral() => Collateral(Levels.TcbInfo(this), Levels.QeIdentity(this), Root.TcbSigner);

    public Collateral Collateral(string tcbInfo, string qeIdentity, TestAuthority signer) => new(Intel: new IntelCollateral
    {
        TcbInfo = tcbInfo,
        TcbInfoSignature = signer.Sign(Encoding.UTF8.GetBytes(tcbInfo)),
        TcbInfoIssuerChain = PemChain.Write(signer.Der, Root.Intel.Der),
        QeIdentity = qeIdentity,
        QeIdentitySignature = signer.Sign(Encoding.UTF8.GetBytes(qeIdentity)),
        QeIdentityIssuerChain = PemChain.Write(signer.Der, Root.Intel.Der),
        RootCaCrl = RevocationListOf(Root.Intel),
        PckCrl = RevocationListOf(Root.PckAuthority),
        PckCrlIssuerChain = PemChain.Write(Root.PckAuthority.Der, Root.Intel.Der),
    });

    public override TrustedMeasurement Trusted() =>
        new(Kind, Convert.ToHexStringLower(Measurement)) { Rtmrs = Kind == TeeKind.Tdx ? [.. Rtmrs[..3].Select(rtmr => Convert.ToHexStringLower(rtmr))] : [] };

    private static byte[] Certification(int type, byte[] data) => [.. U16(type), .. U32(data.Length), .. data];

    private byte[] TdBody(byte[] reportData)
    {
        var body = Layout(
            584, (0, TeeTcbSvn), (64, ModuleSigner), (120, BitConverter.GetBytes(TdAttributes | (Debug ? 1u : 0))), (136, Measurement),
            (328, [.. Rtmrs.SelectMany(rtmr => rtmr)]), (520, reportData));
        return CurrentTeeTcbSvn is null
            ? body
            : [.. body, .. Layout(16, (0, CurrentTeeTcbSvn)), .. ServiceTd, .. Extension];
    }

    private X509Extension SgxExtension()
    {
        const string Sgx = "1.2.840.113741.1.13.1";
        var writer = new AsnWriter(AsnEncodingRules.DER);
        void Field(string number, Action value)
        {
            using var field = writer.PushSequence();
            writer.WriteObjectIdentifier($"{Sgx}.{number}");
            value();
        }

        using (writer.PushSequence())
        {
            Field("1", () => writer.WriteOctetString(Id.ToByteArray()));
            Field("2", () =>
            {
                using var tcb = writer.PushSequence();
                foreach (var (index, svn) in PlatformSvns.Select(svn => (int)svn).Append(PceSvn).Index())
                {
                    Field($"2.{index + 1}", () => writer.WriteInteger(svn));
                }
            });
            Field("3", () => writer.WriteOctetString([0, 0]));
            Field("4", () => writer.WriteOctetString(Convert.FromHexString(Fmspc)));
        }

        return new X509Extension(Sgx, writer.Encode(), critical: false);
    }
}
