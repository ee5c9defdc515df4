using Kosto.Attestation.Certificates;
using Kosto.Attestation.Policy;
using Kosto.Attestation.Receipts;
using Kosto.Common.Receipts;
using Kosto.Core.Crypto;
using Kosto.Core.Enclaves;
using Kosto.Core.Jobs;
using Kosto.Core.Receipts;
using Kosto.EnclaveHost;
using Kosto.Sandbox.Metering;

namespace Kosto.Testing.Fakes.Enclaves;

/// <summary>A job as a client would make it, and its way through a manager and a node. Each field can be changed as a cheating host would.</summary>
internal sealed record TestJob(Terms Terms, JobKeys Keys, byte[] Program, byte[] Input)
{
    public int Attempt { get; init; }

    public Secret DeliverySecret { get; init; } = Entropy.System.NewSecret();

    public Hash? DeliveryHash { get; init; }

    public Action<Opening> OnStep { get; init; }

    public SharedInputSource OpenShared { get; init; }

    public static TestJob Of(
        byte[] module, byte[] archive, long budget = 10_000_000, AttestationPolicy policy = null,
        PricingKind pricing = PricingKind.Metered, Secret programKey = null)
    {
        var keys = new JobKeys(Entropy.System.NewSecret(), programKey ?? Entropy.System.NewSecret());
        var (program, input) = (Blobs.Encrypt(module, keys.ProgramBlobKey(), Entropy.System), Blobs.Encrypt(archive, keys.InputBlobKey(), Entropy.System));
        var now = DateTimeOffset.UtcNow.ToUnixTimeSeconds();
        var terms = new Terms
        {
            Version = Terms.FirstVersion,
            Channel = new ChannelId(Hash.Of("channel"u8)),
            Program = Blobs.RefOf(program),
            Input = Blobs.RefOf(input),
            Tariff = Tariff.Version,
            Budget = new Units(budget),
            MemoryBytes = 64 << 20,
            StorageBytes = 256 << 20,
            Pricing = new Pricing(pricing, new Amount(1_000_000), 800_000, 10_000),
            Policy = (policy ?? AttestationPolicy.AnySimulated).ToJson(),
            CreatedAt = now,
            Deadline = now + 3_600,
            KeepUntil = now + 86_400,
            Ladders = [.. Enumerable.Range(0, 2).Select(attempt => new Ladder(keys.Job, attempt, pricing, new Units(budget)).Root)],
        };
        return new TestJob(terms, keys, program, input);
    }

    /// <summary>The same client's next job, as in a batch: the same encrypted program, under a fresh job key.</summary>
    public TestJob Next(byte[] archive)
    {
        var keys = Keys with { Job = Entropy.System.NewSecret() };
        var input = Blobs.Encrypt(archive, keys.InputBlobKey(), Entropy.System);
        var ladders = Terms.Ladders.Select((_, attempt) => new Ladder(keys.Job, attempt, Terms.Pricing.Kind, Terms.Budget).Root);
        return new TestJob(Terms with { Input = Blobs.RefOf(input), Ladders = [.. ladders] }, keys, Program, input);
    }

    public Envelope SealTo(IAttestationManager manager) =>
        Envelopes.Seal(Terms, Keys, manager.Certificate, new CertificateVerifier(), DateTimeOffset.UtcNow, Entropy.System);

    public Task<Grant> GrantAsync(IAttestationManager manager, INodeEnclaves node) => manager.ProvisionAsync(Terms, SealTo(manager), Attempt, node.Certificate, default);

    public async Task<TestRun> RunAsync(IAttestationManager manager, INodeEnclaves node, CancellationToken cancellationToken = default) =>
        await RunAsync(await GrantAsync(manager, node), node, cancellationToken);

    public async Task<TestRun> RunAsync(Grant grant, INodeEnclaves node, CancellationToken cancellationToken = default)
    {
        var (steps, result) = (new List<Opening>(), new MemoryStream());
        var run = await node.RunAsync(
            Terms, Attempt, grant, DeliverySecret, DeliveryHash ?? DeliverySecret.Hash, new MemoryStream(Program), new MemoryStream(Input),
            OpenShared, result,
            opening =>
            {
                Assert.Equal(0, result.Length);
                steps.Add(opening);
                OnStep?.Invoke(opening);
            },
            cancellationToken);
        return new TestRun(this, run.Receipt, run.Final, steps, result.ToArray());
    }
}

internal sealed record TestRun(TestJob Job, SignedReceipt Signed, Opening Final, List<Opening> Steps, byte[] Ciphertext)
{
    public Receipt Receipt => Signed.Receipt;

    /// <summary>Checks and opens the result as a client does.</summary>
    public byte[] Collect()
    {
        Signed.CheckAsClient(Job.Terms, Job.Keys);
        Signed.CheckResult(Blobs.RefOf(Ciphertext));
        using var plaintext = Signed.OpenResult(new MemoryStream(Ciphertext), Job.Keys, Job.DeliverySecret);
        return Blobs.ReadWhole(plaintext, Ciphertext.Length);
    }

    public ReceiptFile Disclose(params JobPart[] parts) => ReceiptFile.Create(Signed, Job.Terms, Job.Keys, Job.DeliverySecret, parts);
}
