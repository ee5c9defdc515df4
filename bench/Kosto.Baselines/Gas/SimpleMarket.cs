using System.Text.Json.Nodes;
using Kosto.Attestation.Receipts;
using Kosto.Core.Enclaves;
using Kosto.Core.Jobs;
using Kosto.DevChain;
using Kosto.DevChain.Blocks;
using Kosto.EnclaveHost;
using Kosto.Payments.Chain;
using Kosto.Payments.Chain.Abi;
using Kosto.Payments.Chain.Contract;
using Kosto.Payments.Chain.Rpc;
using Kosto.Payments.Chain.Sending;
using Kosto.Payments.Signing;
using Kosto.Storage.Memory;

namespace Kosto.Baselines.Gas;

internal enum NodeConduct
{
    Honest,

    /// <summary>Its enclave dies after the first hundredth of the budget.</summary>
    Aborts,

    /// <summary>It claims the reward and drops the result.</summary>
    Withholds,
}

/// <param name="Worked">The units that the node is known to have finished.</param>
/// <param name="Paid">What the escrow paid the node. The rest went back to the client.</param>
/// <param name="Stdout">What the client got, if anything.</param>
internal sealed record SimpleOutcome(Units Worked, Amount Paid, byte[]? Stdout);

/// <summary>
/// The paper's baseline, with one client and one node: an escrow for each job, which pays all or nothing.
/// </summary>
internal sealed class SimpleMarket(
    DevelopmentChain chain, Address contract, TransactionSender client, TransactionSender node, INodeEnclaves enclaves)
{
    public static Amount Reward { get; } = new(1_000_000_000_000_000);

    /// <summary>Every transaction but the deployment.</summary>
    public IReadOnlyList<MinedTransaction> Transactions =>
        [.. chain.Snapshot().Transactions().Where(mined => mined.Created is null)];

    /// <summary>What the contract holds.</summary>
    public Amount InEscrow => chain.Snapshot().History.State[contract].Balance;

    public static async Task<SimpleMarket> StartAsync(INodeEnclaves enclaves, CancellationToken cancellation)
    {
        var chain = DevelopmentChain.InMemory(TimeProvider.System);
        var client = NewParty(chain);
        var node = NewParty(chain);
        await using var artifact = typeof(SimpleMarket).Assembly.GetManifestResourceStream("SimpleMarket.json")
            ?? throw new InvalidOperationException("The baseline's artifact is not embedded.");
        var code =
            (await JsonNode.ParseAsync(artifact, cancellationToken: cancellation)).Field("creationCode").AsBytes();
        var deployed = await client.SendAsync(new ContractCall("deploy", null, Amount.Zero, code), cancellation);
        return new SimpleMarket(chain, deployed.Created.GetValueOrDefault(), client, node, enclaves);
    }

    public async Task<SimpleOutcome> RunAsync(JobRequest request, NodeConduct conduct, CancellationToken cancellation)
    {
        var job = new SimpleJob(request, Reward, chain.Head.Time);
        var escrow = new AbiWriter().Add(node.Account.Address).Add(job.Terms.Deadline).Add(job.HashLock);
        await client.SendAsync(
            ContractCall.Of(contract, "open(address,uint256,bytes32)", escrow) with { Value = Reward }, cancellation);
        var grant = job.Provision(enclaves.Certificate);

        var resultSecret = Entropy.System.NewSecret();
        var ciphertext = new MemoryStream();
        var (last, receipt) = await ComputeAsync(job, grant, resultSecret, ciphertext, conduct, cancellation);
        var paid = await TryClaimAsync(job, last, cancellation);
        if (!paid)
        {
            chain.IncreaseTime(job.Terms.Deadline + 1 - job.Terms.CreatedAt);
            await client.SendAsync(ContractCall.Of(contract, "refund(address,uint256,bytes32)", escrow), cancellation);
        }

        var stdout = receipt is null || conduct == NodeConduct.Withholds
            ? null
            : job.Open(receipt, ciphertext.ToArray(), resultSecret);
        return new SimpleOutcome(last.Units, paid ? Reward : Amount.Zero, stdout);
    }

    private static TransactionSender NewParty(DevelopmentChain chain)
    {
        var account = new Account(Entropy.System.NewSecret());
        chain.Fund(account.Address, Reward.Scale(1_000_000_000, 1));
        return new TransactionSender(
            new MemoryStore(), new ChainClient(chain, chain.Deployment), account, TimeProvider.System);
    }

    /// <returns>The last secret that the enclave gave out, and its receipt if it ran to the end.</returns>
    private async Task<(Opening Last, SignedReceipt? Receipt)> ComputeAsync(
        SimpleJob job, Grant grant, Secret resultSecret, Stream ciphertext, NodeConduct conduct, CancellationToken cancellation)
    {
        using var kill = CancellationTokenSource.CreateLinkedTokenSource(cancellation);
        Opening? last = null;
        void OnStep(Opening step)
        {
            last = step;
            if (conduct == NodeConduct.Aborts)
            {
                kill.Cancel();
            }
        }

        try
        {
            var run = await enclaves.RunAsync(
                job.Terms, 0, grant, resultSecret, resultSecret.Hash, new MemoryStream(job.Program),
                new MemoryStream(job.Input), openShared: null, ciphertext, OnStep, kill.Token);
            return (run.Final, run.Receipt);
        }
        catch (OperationCanceledException) when (last is not null && !cancellation.IsCancellationRequested)
        {
            return (last, null);
        }
    }

    /// <summary>The node tries whatever secret it has, and the contract decides.</summary>
    private async Task<bool> TryClaimAsync(SimpleJob job, Opening last, CancellationToken cancellation)
    {
        var claim = ContractCall.Of(
            contract, "claim(address,uint256,bytes32)", new AbiWriter().Add(client.Account.Address).Add(job.Terms.Deadline).Add(new Hash(last.Secret.Bytes)));
        if ((await node.Chain.Node.EstimateAsync(node.Account.Address, claim, null, cancellation)).Revert is not null)
        {
            return false;
        }

        await node.SendAsync(claim, cancellation);
        return true;
    }
}
