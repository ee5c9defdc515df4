using System.Buffers.Binary;
using System.Text;
using Kosto.Attestation.Evidence;
using Kosto.Attestation.Intel;
using Kosto.Attestation.Pki;
using Kosto.Testing.Fakes.Hardware;

namespace Kosto.Attestation.Tests.Evidence;

/// <summary>Any exception fails these tests too: a rejection must be a verdict.</summary>
public sealed class TamperingTests
{
    private static readonly Dictionary<string, TestMachine> Machines = new()
    {
        ["sgx-v3"] = new IntelMachine(TeeKind.Sgx),
        ["tdx-v4"] = new IntelMachine(TeeKind.Tdx),
        ["tdx-v5"] = new IntelMachine(TeeKind.Tdx) { Version = 5, CurrentTeeTcbSvn = [IntelLevels.Current, 1, IntelLevels.Current] },
        ["snp"] = new AmdMachine(),
    };

    public static TheoryData<string> All { get; } = [.. Machines.Keys];

    [Theory]
    [MemberData(nameof(All))]
    public void Verify_AnyByteOutsideThePckChainChanged_IsRejected(string name)
    {
        var (machine, evidence, collateral) = Sound(name);
        var length = machine.Kind == TeeKind.Snp ? evidence.Length : evidence.AsSpan().IndexOf("-----BEGIN"u8);

        Assert.Empty(Survivors(evidence, length, changed => machine.Verify(changed, collateral).Rejection is null));
    }

    [Fact]
    public void Issued_AnyByteOfACertificateOrRevocationListChanged_IsRejected()
    {
        var (intel, amd) = (Machines["sgx-v3"], Machines["snp"]);
        foreach (var (leaf, issuer) in new[] { (intel.Leaf, intel.Root.PckAuthority), (amd.Leaf, amd.Root.Ask) })
        {
            var trusted = Certificate.Parse(issuer.Der, "the issuer");
            var check = new ChainCheck(trusted, [Hash.Of(issuer.Der)], [], intel.IssuedAt);
            var list = issuer.RevocationList(intel.IssuedAt, intel.IssuedAt.AddDays(1));

            Assert.Empty(Survivors(leaf.Der, leaf.Der.Length, changed => Passes(() => check.Issued(Certificate.Parse(changed, "it"), trusted, null))));
            Assert.Empty(Survivors(list, list.Length, changed => Passes(() => check.RevocationsOf(trusted, changed))));
        }
    }

    [Fact]
    public void Verify_AnyPartOfTheCollateralOrPckChainChanged_IsRejected()
    {
        var (machine, quote, collateral) = Sound("tdx-v4");
        var own = collateral.Intel;
        var random = new Random(1);
        byte[] Flip(byte[] bytes) => Flipped(bytes, random.Next(bytes.Length));
        string FlipText(string text) => Encoding.Latin1.GetString(Flip(Encoding.Latin1.GetBytes(text)));
        string FlipChain(int index, params TestAuthority[] chain) => PemChain.Write(chain.Select((link, at) => at == index ? Flip(link.Der) : link.Der));
        var root = machine.Root;

        for (var round = 0; round < 6; round++)
        {
            IntelCollateral[] changed =
            [
                own with { TcbInfo = FlipText(own.TcbInfo) },
                own with { TcbInfoSignature = Flip(own.TcbInfoSignature) },
                own with { TcbInfoIssuerChain = FlipChain(round % 2, root.TcbSigner, root.Intel) },
                own with { QeIdentity = FlipText(own.QeIdentity) },
                own with { QeIdentitySignature = Flip(own.QeIdentitySignature) },
                own with { QeIdentityIssuerChain = FlipChain(round % 2, root.TcbSigner, root.Intel) },
                own with { RootCaCrl = Flip(own.RootCaCrl) },
                own with { PckCrl = Flip(own.PckCrl) },
                own with { PckCrlIssuerChain = FlipChain(round % 2, root.PckAuthority, root.Intel) },
            ];
            Assert.All(changed, intel => Assert.NotNull(machine.Verify(quote, new Collateral(intel)).Rejection));
            var changedChain = ((IntelMachine)machine).Evidence(new byte[64], FlipChain(round % 3, machine.Leaf, root.PckAuthority, root.Intel));
            Assert.NotNull(machine.Verify(changedChain, collateral).Rejection);
        }
    }

    [Theory]
    [MemberData(nameof(All))]
    public void Verify_CutShortAnywhereOrExtended_IsMalformed(string name)
    {
        var (machine, evidence, collateral) = Sound(name);

        Assert.All(
            Enumerable.Range(0, evidence.Length).Select(length => evidence[..length]).Append([.. evidence, 0, 1]).Append([.. evidence, .. new byte[128 << 10]]),
            changed => Assert.Equal(RejectReason.Malformed, machine.Verify(changed, collateral).Rejection?.Reason));
    }

    // The offsets are those of the body's, the signature data's, the certification data's, the authentication data's and the chain's lengths.
    [Theory]
    [InlineData("sgx-v3", new[] { 432, 1012, 1048 })]
    [InlineData("tdx-v4", new[] { 632, 766, 1218, 1254 })]
    [InlineData("tdx-v5", new[] { 50, 702, 836, 1288, 1324 })]
    public void Verify_FalseLengthEvenWithPaddingToReadInto_IsRejected(string name, int[] offsets)
    {
        var (machine, evidence, collateral) = Sound(name);
        foreach (var offset in offsets)
        {
            var length = BinaryPrimitives.ReadUInt16LittleEndian(evidence.AsSpan(offset));
            Assert.Contains(length, new[] { 32, TdReport.Size15, evidence.Length - offset - 4 });
            foreach (var claimed in new[] { 0, length - 1, length + 1, length + 64, ushort.MaxValue, int.MaxValue, int.MinValue, -1 })
            {
                byte[] changed = [.. evidence, .. new byte[100]];
                BitConverter.GetBytes(claimed).AsSpan(0, length == 32 ? 2 : 4).CopyTo(changed.AsSpan(offset));
                Assert.NotNull(machine.Verify(changed, collateral).Rejection);
            }
        }
    }

    private static (TestMachine Machine, byte[] Evidence, Collateral Collateral) Sound(string name)
    {
        var machine = Machines[name];
        return (machine, machine.Evidence(new byte[64]), machine.Collateral());
    }

    private static List<int> Survivors(byte[] sound, int length, Func<byte[], bool> passes)
    {
        Assert.True(passes(sound));
        return [.. Enumerable.Range(0, length).Where(index => passes(Flipped(sound, index)))];
    }

    private static byte[] Flipped(byte[] bytes, int index) => [.. bytes[..index], (byte)(bytes[index] ^ (1 << (index % 8))), .. bytes[(index + 1)..]];

    private static bool Passes(Action check) => Record.Exception(check) switch
    {
        null => true,
        EvidenceException => false,
        var other => throw new InvalidOperationException("Not a clean rejection.", other),
    };
}
