using Kosto.Attestation.Messages;
using Kosto.Core.Enclaves;
using Kosto.Payments.Chain.Abi;
using Kosto.Payments.Chain.Contract;
using Kosto.Payments.Chain.Rpc;
using Kosto.Payments.Chain.Sending;
using Kosto.Payments.Signing;
using Kosto.Protocol.Channels;

namespace Kosto.Payments.Chain;

/// <summary>Reads one deployment of the contract, on any chain. Channels and secrets are read in the newest confirmed block.</summary>
internal sealed class ChainClient
{
    private readonly ConfirmedBlocks _confirmed;
    private readonly TimeProvider _clock;
    private long? _originBlock;
    private long? _firstBlock;

    /// <summary>Takes the deployment on trust. <see cref="ConnectAsync"/> and <see cref="VerifyAsync"/> check it.</summary>
    /// <param name="rpc">The endpoint.</param>
    /// <param name="deployment">The chain and contract.</param>
    /// <param name="confirmations">When a block is believed. By default as <see cref="KnownChains.ConfirmationOf"/> says.</param>
    /// <param name="clock">Tells a block's age on a chain that is quiet.</param>
    public ChainClient(IJsonRpc rpc, Deployment deployment, ConfirmationRule? confirmations = null, TimeProvider? clock = null)
    {
        Deployment = deployment;
        Node = new EthereumNode(rpc);
        Logs = new LogScanner(Node, deployment.Contract);
        State = new ContractState(this);
        Confirmations = confirmations ?? KnownChains.ConfirmationOf(deployment.ChainId);
        _clock = clock ?? TimeProvider.System;
        _confirmed = new ConfirmedBlocks(Node, Confirmations, KnownChains.Of(deployment.ChainId), _clock);
    }

    public Deployment Deployment { get; }

    public ConfirmationRule Confirmations { get; }

    public EthereumNode Node { get; }

    public LogScanner Logs { get; }

    public SendSettings Sending { get; init; } = new();

    public DataFees DataFees => field ??= new DataFees(Node, Sending.Family ?? KnownChains.Of(Deployment.ChainId).Family);

    public ContractState State { get; }

    public static async Task<ChainClient> ConnectAsync(IJsonRpc rpc, Address contract, ConfirmationRule? confirmations = null, CancellationToken cancellation = default)
    {
        var client = new ChainClient(rpc, new Deployment(await new EthereumNode(rpc).ChainIdAsync(cancellation), contract), confirmations);
        await client.OriginBlockAsync(cancellation);
        return client;
    }

    /// <summary>Throws unless the endpoint serves the deployment's chain, and the contract was created from our bytecode.</summary>
    public async Task VerifyAsync(CancellationToken cancellation = default)
    {
        await VerifyChainIdAsync(cancellation);
        await OriginBlockAsync(cancellation);
    }

    public async Task VerifyChainIdAsync(CancellationToken cancellation = default)
    {
        var chainId = await Node.ChainIdAsync(cancellation);
        if (chainId != Deployment.ChainId)
        {
            throw new KostoException(
                KostoError.ChainFailure, $"The endpoint serves chain {chainId}, not chain {Deployment.ChainId}.", "Use an endpoint of the market's chain.");
        }
    }

    /// <summary>No event is older than this block.</summary>
    public async Task<long> FirstBlockAsync(CancellationToken cancellation = default)
    {
        if (_firstBlock is { } known)
        {
            return known;
        }

        // On an Arbitrum chain the contract has stored another chain's height, which the headers translate.
        var origin = await OriginBlockAsync(cancellation);
        var head = await Node.BlockAsync(null, cancellation);
        var first = origin <= head.Number ? origin : 0;
        if (head.L1Number is not null)
        {
            first = await BlockSearch.FirstAsync(Node, 0, head.Number, block => block.L1Number >= origin, cancellation);
        }

        _firstBlock = first;
        return first;
    }

    public async Task<BlockHeader> ConfirmedBlockAsync(CancellationToken cancellation = default) =>
        await ConfirmedUnderAsync(await Node.BlockAsync(null, cancellation), cancellation);

    public Task<BlockHeader> ConfirmedUnderAsync(BlockHeader head, CancellationToken cancellation = default) => _confirmed.UnderAsync(head, 0, cancellation);

    /// <summary>A confirmed block that is at most <paramref name="slackSeconds"/> older than the newest.</summary>
    public Task<BlockHeader> ConfirmedUnderAsync(BlockHeader head, int slackSeconds, CancellationToken cancellation) => _confirmed.UnderAsync(head, slackSeconds, cancellation);

    public Task<bool> IsConfirmedAsync(long block, BlockHeader head, CancellationToken cancellation = default) => _confirmed.IncludesAsync(block, head, cancellation);

    /// <summary>Null until the channel's opening is confirmed.</summary>
    public Task<ChannelFacts?> ReadChannelAsync(ChannelId id, CancellationToken cancellation = default) => ReadChannelAsync(id, 0, cancellation);

    /// <summary>The same in no earlier block than one that is known to be confirmed, whatever an endpoint that lags takes for the newest.</summary>
    public async Task<ChannelFacts?> ReadChannelAsync(ChannelId id, long leastBlock, CancellationToken cancellation)
    {
        var latest = await Node.BlockAsync(null, cancellation);
        var head = latest.Number >= leastBlock ? latest : await Node.BlockAsync(leastBlock, cancellation);
        var block = await ConfirmedUnderAsync(head, cancellation);
        return await State.ChannelAsync(id, Math.Max(leastBlock, block.Number), head, cancellation);
    }

    /// <summary>Every channel that an account has opened. It reads the contract's whole history, as far as the endpoint has it.</summary>
    public Task<FoundChannels> FindChannelsAsync(Address payer, CancellationToken cancellation = default) => new ChannelFinder(this, _clock).FindAsync(payer, cancellation);

    /// <summary>One leaf's revelation, such as a delivery secret. The contract's storage decides, so null is a proof of absence.</summary>
    public async Task<Revelation?> FindRevelationAsync(Hash root, Units units, CancellationToken cancellation = default)
    {
        var head = await Node.BlockAsync(null, cancellation);
        var block = await ConfirmedUnderAsync(head, cancellation);
        var revealedAt = await State.RevealedAtAsync(root, units, block, head, cancellation);
        if (revealedAt == 0)
        {
            return null;
        }

        var from = await BlockSearch.FirstAsync(Node, 0, block.Number, each => each.Time >= revealedAt, cancellation);
        var to = await BlockSearch.FirstAsync(Node, from, block.Number, each => each.Time > revealedAt, cancellation);
        return (await ScanAsync(root, from, to, cancellation)).Find(found => found.Opening.Units == units)
            ?? throw EthereumNode.Behind($"lacks the log of a secret that the contract recorded in block {from} or just after");
    }

    /// <summary>Every revealed leaf of a root, by rising units.</summary>
    /// <param name="root">The lock's root.</param>
    /// <param name="sinceTime">In Unix seconds. The time at which the root was made spares a scan of the contract's whole history.</param>
    /// <param name="cancellation">Stops the scan.</param>
    public async Task<IReadOnlyList<Revelation>> ReadRevelationsAsync(Hash root, long sinceTime = 0, CancellationToken cancellation = default)
    {
        var block = await ConfirmedBlockAsync(cancellation);
        var from = sinceTime > 0 ? await BlockSearch.FirstAsync(Node, 0, block.Number, each => each.Time >= sinceTime, cancellation) : await FirstBlockAsync(cancellation);
        var found = await ScanAsync(root, from, block.Number, cancellation);
        return [.. found.OrderBy(revelation => revelation.Opening.Units)];
    }

    /// <summary>What a unit of gas costs now, in wei: the base fee, the usual tip, and on a rollup a share of the data fee.</summary>
    public async Task<Amount> GasPriceAsync(CancellationToken cancellation = default)
    {
        var head = await Node.BlockAsync(null, cancellation);
        return head.BaseFee + await Node.TipAsync(cancellation) + await DataFees.PerGasAsync(head, cancellation);
    }

    /// <summary>In the latest block.</summary>
    public async Task<Amount> BalanceAsync(Address owner, Address token = default, CancellationToken cancellation = default) =>
        token == Address.NativeCoin
            ? await Node.BalanceAsync(owner, null, cancellation)
            : (await ViewAsync(token, "balanceOf(address)", new AbiWriter().Add(owner), null, cancellation)) is { Words: > 0 } balance
                ? balance.AmountAt(0)
                : throw new KostoException(
                    KostoError.InvalidInput, $"{AddressText.Checksummed(token)} is not an ERC-20 token on chain {Deployment.ChainId}.", "Check the token's address.");

    /// <summary>Money whose transfer failed, which waits for <see cref="ContractCall.Collect"/>.</summary>
    public async Task<Amount> CreditAsync(Address owner, Address token = default, CancellationToken cancellation = default) =>
        (await ViewAsync(Deployment.Contract, "credit(address,address)", new AbiWriter().Add(token).Add(owner), null, cancellation)).AmountAt(0);

    /// <summary>Calls a view function, in the latest block if none is named. The answer has no words if it reverts.</summary>
    public Task<AbiReader> ViewAsync(Address contract, string signature, AbiWriter arguments, long? block = null, CancellationToken cancellation = default) =>
        Node.CallAsync(contract, arguments.ToCall(signature), block, cancellation);

    private KostoException NotOurs() => new(
        KostoError.ChainFailure,
        $"{AddressText.Checksummed(Deployment.Contract)} on chain {Deployment.ChainId} is not this version's channel contract.",
        "Check the address and the endpoint, or deploy one with `kosto contract deploy`.");

    /// <summary>The <c>block.number</c> that the contract saw at its creation. Finding it proves that the contract is ours: see <c>origin</c> there.</summary>
    private async Task<long> OriginBlockAsync(CancellationToken cancellation)
    {
        // A genesis that holds the contract has the zero address as its creator, and needs no call.
        if (_originBlock is null && Deployment.IsDevelopment() && Deployment.Contract == ContractArtifact.AddressFrom(default))
        {
            _originBlock = await Node.HasCodeAsync(Deployment.Contract, cancellation) ? 0 : throw NotOurs();
        }

        if (_originBlock is null)
        {
            var origin = await ViewAsync(Deployment.Contract, "origin()", new AbiWriter(), null, cancellation);
            _originBlock = origin.Words == 2 && ContractArtifact.AddressFrom(origin.AddressAt(0)) == Deployment.Contract ? origin.NumberAt(1) : throw NotOurs();
        }

        return _originBlock.Value;
    }

    private async Task<List<Revelation>> ScanAsync(Hash root, long from, long to, CancellationToken cancellation)
    {
        var logs = await Logs.AllAsync([ContractEvents.Revealed, root], from, to, cancellation);
        return [.. logs.Where(log => log.Topics.SequenceEqual([ContractEvents.Revealed, root])).Select(ContractEvents.ToRevelation)];
    }
}
