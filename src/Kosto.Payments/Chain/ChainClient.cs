using Kosto.Payments.Chain.Abi;
using Kosto.Payments.Chain.Contract;
using Kosto.Payments.Chain.Rpc;
using Kosto.Payments.Chain.Sending;
using Kosto.Payments.Signing;
using Kosto.Protocol.Channels;

namespace Kosto.Payments.Chain;

/// <summary>
/// Reads one deployment of the contract, on any chain. Channels and secrets are read in the newest confirmed block.
/// </summary>
internal sealed class ChainClient
{
    private readonly ConfirmedBlocks _confirmed;
    private readonly ContractOrigin _origin;
    private readonly TimeProvider _clock;

    /// <summary>Takes the deployment on trust. <see cref="VerifyAsync"/> checks it.</summary>
    /// <param name="rpc">The endpoint.</param>
    /// <param name="deployment">The chain and contract.</param>
    /// <param name="confirmations">When a block is believed. <see cref="KnownChains"/> has the default.</param>
    /// <param name="clock">Tells a block's age on a chain that is quiet.</param>
    public ChainClient(
        IJsonRpc rpc, Deployment deployment, ConfirmationRule? confirmations = null, TimeProvider? clock = null)
    {
        Deployment = deployment;
        Node = new EthereumNode(rpc);
        Logs = new LogScanner(Node, deployment.Contract);
        State = new ContractState(this);
        Confirmations = confirmations ?? KnownChains.ConfirmationOf(deployment.ChainId);
        _clock = clock ?? TimeProvider.System;
        _confirmed = new ConfirmedBlocks(Node, Confirmations, Profile, _clock);
        _origin = new ContractOrigin(this);
    }

    public Deployment Deployment { get; }

    public ChainProfile Profile => KnownChains.Of(Deployment.ChainId);

    public ConfirmationRule Confirmations { get; }

    public EthereumNode Node { get; }

    public LogScanner Logs { get; }

    public SendSettings Sending { get; init; } = new();

    public DataFees DataFees => field ??= new DataFees(Node, Sending.Family ?? Profile.Family);

    public ContractState State { get; }

    /// <summary>Takes the chain's id from the endpoint, and checks that the contract is ours.</summary>
    public static async Task<ChainClient> ConnectAsync(
        IJsonRpc rpc,
        Address contract,
        ConfirmationRule? confirmations = null,
        CancellationToken cancellation = default)
    {
        var chainId = await new EthereumNode(rpc).ChainIdAsync(cancellation);
        var client = new ChainClient(rpc, new Deployment(chainId, contract), confirmations);
        await client._origin.VerifyAsync(cancellation);
        return client;
    }

    /// <summary>Throws unless the endpoint serves the deployment's chain, and the contract is ours.</summary>
    public async Task VerifyAsync(CancellationToken cancellation = default)
    {
        await VerifyChainIdAsync(cancellation);
        await _origin.VerifyAsync(cancellation);
    }

    public async Task VerifyChainIdAsync(CancellationToken cancellation = default)
    {
        var chainId = await Node.ChainIdAsync(cancellation);
        if (chainId != Deployment.ChainId)
        {
            throw new KostoException(
                KostoError.ChainFailure,
                $"The endpoint serves chain {chainId}, not chain {Deployment.ChainId}.",
                "Use an endpoint of the market's chain.");
        }
    }

    /// <summary>No event is older than this block.</summary>
    public Task<long> FirstBlockAsync(CancellationToken cancellation = default) =>
        _origin.FirstBlockAsync(cancellation);

    public async Task<BlockHeader> ConfirmedBlockAsync(CancellationToken cancellation = default) =>
        await ConfirmedUnderAsync(await Node.BlockAsync(null, cancellation), cancellation);

    public Task<BlockHeader> ConfirmedUnderAsync(BlockHeader head, CancellationToken cancellation = default) =>
        _confirmed.UnderAsync(head, slackSeconds: 0, cancellation);

    /// <summary>A confirmed block that is at most <paramref name="slackSeconds"/> older than the newest.</summary>
    public Task<BlockHeader> ConfirmedUnderAsync(BlockHeader head, int slackSeconds, CancellationToken cancellation) =>
        _confirmed.UnderAsync(head, slackSeconds, cancellation);

    public Task<bool> IsConfirmedAsync(long block, BlockHeader head, CancellationToken cancellation = default) =>
        _confirmed.IncludesAsync(block, head, cancellation);

    /// <summary>Null until the transaction that opens the channel is confirmed.</summary>
    public Task<ChannelFacts?> ReadChannelAsync(ChannelId id, CancellationToken cancellation = default) =>
        ReadChannelAsync(id, leastBlock: 0, cancellation);

    /// <summary>
    /// Reads a channel in no earlier block than one that is known to be confirmed, whatever an endpoint that lags takes
    /// for the newest.
    /// </summary>
    public async Task<ChannelFacts?> ReadChannelAsync(ChannelId id, long leastBlock, CancellationToken cancellation)
    {
        var latest = await Node.BlockAsync(null, cancellation);
        var head = latest.Number >= leastBlock ? latest : await Node.BlockAsync(leastBlock, cancellation);
        var block = await ConfirmedUnderAsync(head, cancellation);
        return await State.ChannelAsync(id, Math.Max(leastBlock, block.Number), head, cancellation);
    }

    /// <summary>Every channel that an account has opened, as far as the endpoint has the contract's history.</summary>
    public Task<FoundChannels> FindChannelsAsync(Address payer, CancellationToken cancellation = default) =>
        new ChannelFinder(this, _clock).FindAsync(payer, cancellation);

    /// <summary>
    /// One leaf's revelation, such as a delivery secret. The contract's storage decides, so null is a proof of absence.
    /// </summary>
    public async Task<Revelation?> FindRevelationAsync(Hash root, Units units, CancellationToken cancellation = default)
    {
        var head = await Node.BlockAsync(null, cancellation);
        var block = await ConfirmedUnderAsync(head, cancellation);
        var revealedAt = await State.RevealedAtAsync(root, units, block, head, cancellation);
        if (revealedAt == 0)
        {
            return null;
        }

        // The storage has only the time. The secret itself is in a log of one of the blocks that have that time.
        var from = await BlockSearch.FirstAsync(Node, 0, block.Number, each => each.Time >= revealedAt, cancellation);
        var to = await BlockSearch.FirstAsync(Node, from, block.Number, each => each.Time > revealedAt, cancellation);
        var revelations = await ScanRevelationsAsync(root, from, to, cancellation);
        return revelations.Find(found => found.Opening.Units == units) ?? throw EthereumNode.Behind(
            $"lacks the log of a secret that the contract recorded in block {from} or just after");
    }

    /// <summary>Every revealed leaf of a root, by rising units.</summary>
    /// <param name="root">The lock's root.</param>
    /// <param name="sinceTime">When the root was made, in Unix seconds. Zero scans the whole history.</param>
    /// <param name="cancellation">Stops the scan.</param>
    public async Task<IReadOnlyList<Revelation>> ReadRevelationsAsync(
        Hash root, long sinceTime = 0, CancellationToken cancellation = default)
    {
        var block = await ConfirmedBlockAsync(cancellation);
        var from = sinceTime > 0
            ? await BlockSearch.FirstAsync(Node, 0, block.Number, each => each.Time >= sinceTime, cancellation)
            : await FirstBlockAsync(cancellation);
        var found = await ScanRevelationsAsync(root, from, block.Number, cancellation);
        return [.. found.OrderBy(revelation => revelation.Opening.Units)];
    }

    /// <summary>
    /// What a unit of gas costs now, in wei: the base fee, the usual tip, and on a rollup a share of the data fee.
    /// </summary>
    public async Task<Amount> GasPriceAsync(CancellationToken cancellation = default)
    {
        var head = await Node.BlockAsync(null, cancellation);
        var tip = await Node.TipAsync(cancellation);
        var dataPrice = await DataFees.PerGasAsync(head, cancellation);
        return head.BaseFee + tip + dataPrice;
    }

    /// <summary>The balance in the latest block.</summary>
    public async Task<Amount> BalanceAsync(
        Address owner, Address token = default, CancellationToken cancellation = default)
    {
        if (token == Address.NativeCoin)
        {
            return await Node.BalanceAsync(owner, null, cancellation);
        }

        var balance = await ViewAsync(token, "balanceOf(address)", new AbiWriter().Add(owner), null, cancellation);
        if (balance.Words == 0)
        {
            throw new KostoException(
                KostoError.InvalidInput,
                $"{AddressText.Checksummed(token)} is not an ERC-20 token on chain {Deployment.ChainId}.",
                "Check the token's address.");
        }

        return balance.AmountAt(0);
    }

    /// <summary>Money whose transfer failed, which waits for <see cref="ContractCall.Collect"/>.</summary>
    public async Task<Amount> CreditAsync(
        Address owner, Address token = default, CancellationToken cancellation = default)
    {
        var arguments = new AbiWriter().Add(token).Add(owner);
        var credit = await ViewAsync(Deployment.Contract, "credit(address,address)", arguments, null, cancellation);
        return credit.AmountAt(0);
    }

    /// <summary>Calls a view function, by default in the latest block. The answer has no words if it reverts.</summary>
    public Task<AbiReader> ViewAsync(
        Address contract,
        string signature,
        AbiWriter arguments,
        long? block = null,
        CancellationToken cancellation = default) =>
        Node.CallAsync(contract, arguments.ToCall(signature), block, cancellation);

    private async Task<List<Revelation>> ScanRevelationsAsync(
        Hash root, long from, long to, CancellationToken cancellation)
    {
        Hash[] topics = [ContractEvents.Revealed, root];
        var logs = await Logs.AllAsync(topics, from, to, cancellation);
        return [.. logs.Where(log => log.Topics.SequenceEqual(topics)).Select(ContractEvents.ToRevelation)];
    }
}
