using System.Collections.Concurrent;
using System.Formats.Asn1;
using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;
using Kosto.Attestation.Amd;
using Kosto.Attestation.Evidence;
using Kosto.Attestation.Pki;
using Kosto.Attestation.Policy;

namespace Kosto.Testing.Fakes.Hardware;

/// <summary>An SEV-SNP machine with one VM.</summary>
internal sealed record AmdMachine() : TestMachine(TeeKind.Snp)
{
    private static readonly ConcurrentDictionary<(TestRoot, Guid, SnpProduct, SnpTcb, bool), TestAuthority> Keys = new();

    public SnpProduct Product { get; init; } = SnpProduct.Genoa;

    public int Version { get; init; } = 3;

    public bool UsesVlek { get; init; }

    public bool MasksChipId { get; init; }

    /// <summary>The hypervisor hands out the certificates with each report.</summary>
    public bool OffersCertificates { get; init; }

    public SnpTcb Tcb { get; init; } = new(Bootloader: 9, Tee: 1, Snp: 23, Microcode: 213);

    public SnpTcb? LaunchTcb { get; init; }

    public ulong GuestPolicy { get; init; } = 0x30000;

    public int Vmpl { get; init; }

    public int Vm { get; init; }

    public bool AliasCheck { get; init; } = true;

    /// <summary>Only a report of version 5 has the two mitigation vectors.</summary>
    public (ulong Launch, ulong Current) Mitigations { get; init; }

    /// <summary>Changes a report before it is signed, as someone who holds the key could.</summary>
    public Action<byte[]> Forge { get; init; } = _ => { };

    public byte[] HardwareId => SHA512.HashData(Id.ToByteArray())[..(Product == SnpProduct.Turin ? 8 : 64)];

    public TestAuthority Issuer => UsesVlek ? Root.Asvk : Root.Ask;

    // AMD gives every one serial number zero.
    public override TestAuthority Leaf => Keys.GetOrAdd(
        (Root, Id, Product, Tcb, UsesVlek),
        _ => new(UsesVlek ? "SEV-VLEK" : "SEV-VCEK", ECDsa.Create(ECCurve.NamedCurves.nistP384), Issuer, isAuthority: false, Extensions(), serial: [0]));

    public override byte[] Evidence(byte[] reportData)
    {
        byte[] processor = Version < 3 ? [] : Product switch { SnpProduct.Milan => [0x19, 0x01], SnpProduct.Genoa => [0x19, 0x11], _ => [0x1A, 0x02] };
        var signed = Layout(
            0x2A0, (0, U32(Version)), (0x08, BitConverter.GetBytes(GuestPolicy | (Debug ? 1u << 19 : 0))), (0x30, U32(Vmpl)), (0x34, U32(1)),
            (0x48, U32(UsesVlek ? 4 : 0)), (0x50, reportData), (0x90, Measurement), (0x140, [.. Id.ToByteArray(), .. U32(Vm)]), (0x180, Encode(Tcb)),
            (0x188, processor), (0x1A0, MasksChipId ? [] : HardwareId), (0x1F0, Encode(LaunchTcb ?? Tcb)),
            (0x40, U32(AliasCheck ? 1 << 5 : 0)),
            (0x1F8, BitConverter.GetBytes(Mitigations.Launch)), (0x200, BitConverter.GetBytes(Mitigations.Current)));
        Forge(signed);
        var signature = Leaf.Sign(signed);
        return Layout(0x4A0, (0, signed), (0x2A0, [.. Enumerable.Reverse(signature[..48])]), (0x2E8, [.. Enumerable.Reverse(signature[48..])]));
    }

    public override Collateral Collateral() => new(Amd: new AmdCollateral(Leaf.Der, PemChain.Write(Issuer.Der, Root.Ark.Der), RevocationListOf(Root.Ark)));

    public override TrustedMeasurement Trusted() => new(Kind, Convert.ToHexStringLower(Measurement)) { Snp = new SnpRequirements(Product, Tcb, GuestPolicy, (uint)Vmpl) };

    /// <summary>The content of <c>auxblob</c>.</summary>
    public byte[] CertificateTable()
    {
        (string Id, byte[] Der)[] entries =
        [
            (UsesVlek ? "a8074bc2a25a483eaae639c045a0b8a1" : "63da758de6644564adc5f4b93be8accd", Leaf.Der),
            ("4ab7b379bbac4fe4a02f05aef327c782", Issuer.Der),
            ("c0b406a4a803495297433fb6014cd0ae", Root.Ark.Der),
        ];
        var headers = entries.SelectMany((entry, index) =>
            (byte[])[.. Convert.FromHexString(entry.Id), .. U32((24 * 4) + entries[..index].Sum(earlier => earlier.Der.Length)), .. U32(entry.Der.Length)]);
        return OffersCertificates ? [.. headers, .. new byte[24], .. entries.SelectMany(entry => entry.Der)] : [];
    }

    private byte[] Encode(SnpTcb tcb) => Product == SnpProduct.Turin
        ? [tcb.Fmc, tcb.Bootloader, tcb.Tee, tcb.Snp, 0, 0, 0, tcb.Microcode]
        : [tcb.Bootloader, tcb.Tee, 0, 0, 0, 0, tcb.Snp, tcb.Microcode];

    private IEnumerable<X509Extension> Extensions()
    {
        static X509Extension Field(string number, Action<AsnWriter> write)
        {
            var writer = new AsnWriter(AsnEncodingRules.DER);
            write(writer);
            return new X509Extension($"1.3.6.1.4.1.3704.1.{number}", writer.Encode(), critical: false);
        }

        (int Number, byte Level)[] levels = [(1, Tcb.Bootloader), (2, Tcb.Tee), (3, Tcb.Snp), (8, Tcb.Microcode), (Product == SnpProduct.Turin ? 9 : 4, Tcb.Fmc)];
        return
        [
            Field("2", writer => writer.WriteCharacterString(UniversalTagNumber.IA5String, UsesVlek ? $"{Product}" : $"{Product}-B1")),
            .. levels.Select(level => Field($"3.{level.Number}", writer => writer.WriteInteger(level.Level))),
            UsesVlek
                ? Field("5", writer => writer.WriteCharacterString(UniversalTagNumber.IA5String, "CN=cloud.example"))
                : new X509Extension("1.3.6.1.4.1.3704.1.4", HardwareId, critical: false),
        ];
    }
}
