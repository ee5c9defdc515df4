using System.Text;
using System.Text.Json.Nodes;
using Kosto.Attestation.Amd;
using Kosto.Attestation.Evidence;
using Kosto.Attestation.Intel;
using Kosto.Attestation.Pki;
using Kosto.Attestation.Policy;
using Kosto.Common.Policies;
using Kosto.Common.Text;
using Kosto.Testing.Fakes.Hardware;

namespace Kosto.Attestation.Tests.Evidence;

/// <summary>Seeded mutations of sound input, which a parser must read or refuse cleanly. KOSTO_FUZZ_ROUNDS asks for a longer run.</summary>
public sealed class FuzzTests
{
    private static readonly int Rounds = int.TryParse(Environment.GetEnvironmentVariable("KOSTO_FUZZ_ROUNDS"), out var rounds) ? rounds : 1000;
    private static readonly IntelMachine Tdx = new(TeeKind.Tdx) { Version = 5, CurrentTeeTcbSvn = [9, 1, 9] };
    private static readonly AmdMachine Snp = new() { OffersCertificates = true };

    [Fact]
    public void Parse_MutatedQuote_IsReadOrRejected()
    {
        Fuzz<EvidenceException>(Tdx.Evidence(new byte[64]), bytes => EvidenceVerifier.Parse(TeeKind.Tdx, bytes));
        Fuzz<EvidenceException>(new IntelMachine(TeeKind.Sgx).Evidence(new byte[64]), bytes => EvidenceVerifier.Parse(TeeKind.Sgx, bytes));
    }

    [Fact]
    public void Parse_MutatedCertificateOrList_IsReadOrRejected()
    {
        Fuzz<EvidenceException>(Tdx.Leaf.Der, bytes => PckExtensions.Read(Certificate.Parse(bytes, "it")));
        Fuzz<EvidenceException>(Snp.Leaf.Der, bytes => VekExtensions.Read(Certificate.Parse(bytes, "it")));
        Fuzz<EvidenceException>(Tdx.Collateral().Intel.PckCrl, bytes => RevocationList.Parse(bytes, "it"));
    }

    [Fact]
    public void Parse_MutatedReportOrCertificateTable_IsReadOrRejected()
    {
        var report = Snp.Evidence(new byte[64]);

        Fuzz<EvidenceException>(report, bytes => new SnpReport(bytes).Product);
        Fuzz<KeyNotFoundException>(Snp.CertificateTable(), bytes => SnpCertificateTable.Read(bytes, new SnpReport(report)) ?? throw new KeyNotFoundException());
    }

    [Fact]
    public void Parse_MutatedPolicy_IsReadOrRefused()
    {
        var policy = new AttestationPolicy([TeeKind.Tdx, TeeKind.Snp], [Tdx.Trusted(), Snp.Trusted()], testRoots: [default]);
        var text = Encoding.UTF8.GetBytes(policy.ToJson());

        Fuzz<KostoException>(text, bytes => PolicyFile.Parse(TextDecoder.Decode(bytes, "policy")));
        Fuzz<KostoException>(text, bytes => AttestationPolicy.Parse(Encoding.UTF8.GetString(bytes)));
    }

    // A client can name a test root and sign what it likes under it, and that must not bring down an enclave that others share.
    [Fact]
    public void Verify_SignedDocumentWithAnyValueReplaced_GivesAVerdict()
    {
        var (quote, sound) = (Tdx.Evidence(new byte[64]), Tdx.Collateral().Intel);
        string[] values = ["null", "[null]", "[]", "{}", "-1", "256", "1e99", "\"\"", "\"zz\\u001b\""];
        var random = new Random(1);
        var reasons = new HashSet<RejectReason?>();
        for (var round = 0; round < Rounds / 5; round++)
        {
            var documents = new JsonArray(JsonNode.Parse(sound.TcbInfo), JsonNode.Parse(sound.QeIdentity));
            var (parent, place) = ((JsonNode)documents, 0);
            while ((place = random.Next(Children(parent).Length)) >= 0 && Children(parent[place]).Length > 0 && (parent == documents || random.Next(4) > 0))
            {
                parent = parent[place];
            }

            parent[place] = JsonNode.Parse(random.GetItems(values, 1)[0]);
            var rejection = Tdx.Verify(quote, Tdx.Collateral(documents[0].ToJsonString(), documents[1].ToJsonString(), Tdx.Root.TcbSigner)).Rejection;
            Assert.DoesNotContain('\e', rejection?.Cause ?? "");
            reasons.Add(rejection?.Reason);
        }

        Assert.Superset(new HashSet<RejectReason?> { null, RejectReason.Malformed }, reasons);
    }

    private static JsonNode[] Children(JsonNode node) => node switch
    {
        JsonArray items => [.. items],
        JsonObject members => [.. members.Select(member => member.Value)],
        _ => [],
    };

    private static void Fuzz<TRefusal>(byte[] sound, Func<byte[], object> parse)
        where TRefusal : Exception
    {
        var random = new Random(sound.Length / 64);
        var refused = 0;
        for (var round = 0; round < Rounds; round++)
        {
            var input = Mutate(sound, random);
            var error = Record.Exception(() => parse(input));
            if (error is not (null or TRefusal))
            {
                Assert.Fail($"{error}\nInput: {Convert.ToBase64String(input)}");
            }

            refused += error is null ? 0 : 1;
        }

        Assert.InRange(refused, 1, Rounds - 1);
    }

    private static byte[] Mutate(byte[] sound, Random random)
    {
        var bytes = sound.ToList();
        for (var edits = random.Next(1, 4); edits > 0; edits--)
        {
            var at = random.Next(bytes.Count);
            var span = Math.Min(random.Next(1, 40), bytes.Count - at);
            switch (random.Next(6))
            {
                case 0: bytes.RemoveRange(at, span); break;
                case 1: bytes.InsertRange(random.Next(bytes.Count), bytes.GetRange(at, span)); break;
                case 2: bytes[at] = random.GetItems<byte>([0, 1, 0x30, 0x7F, 0x80, 0x84, 0xFF], 1)[0]; break;
                case 3: bytes[at] = (byte)random.Next(256); break;
                default: bytes[at] ^= (byte)(1 << random.Next(8)); break;
            }
        }

        return [.. bytes];
    }
}
