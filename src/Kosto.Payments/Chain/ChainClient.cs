using Kosto.Protocol;

namespace Kosto.Payments;

/// <summary>Reads one deployment of the contract, on any chain. Channels and secrets are read at the confirmation depth.</summary>
internal sealed class ChainClient
{
    /// <summary>The depth on chains other than development ones: about 2.5 minutes on Ethereum.</summary>
    public const int DefaultConfirmations = 12;

    /// <summary>Ordinary nodes keep the state of their last 128 blocks, and a read needs some time.</summary>
    public const int MaxConfirmations = 100;

    private long? _firstBlock;

    /// <summary>Takes the deployment on trust. <see cref="ConnectAsync"/> and <see cref="VerifyAsync"/> check it.</summary>
    /// <param name="rpc">The endpoint.</param>
    /// <param name="deployment">The chain and contract.</param>
    /// <param name="confirmations">How many blocks must lie on a block before it is believed. By default none on a development chain.</param>
    public ChainClient(IJsonRpc rpc, Deployment deployment, int? confirmations = null)
    {
        Deployment = deployment;
        Node = new EthereumNode(rpc);
        Logs = new LogScanner(Node, deployment.Contract);
        Confirmations = confirmations ?? (deployment.IsDevelopment() ? 0 : DefaultConfirmations);
        if (Confirmations is < 0 or > MaxConfirmations)
        {
            throw new KostoException(KostoError.InvalidInput, $"A depth of {Confirmations} confirmations is not from 0 to {MaxConfirmations}.");
        }
    }

    public Deployment Deployment { get; }

    public int Confirmations { get; }

    public EthereumNode Node { get; }

    public LogScanner Logs { get; }

    public SendSettings Sending { get; init; } = new();

    public DataFees DataFees => field ??= new DataFees(Node, Sending.Family ?? KnownChains.Of(Deployment.ChainId).Family);

    public static async Task<ChainClient> ConnectAsync(IJsonRpc rpc, Address contract, int? confirmations = null, CancellationToken cancellation = default)
    {
        var client = new ChainClient(rpc, new Deployment(await new EthereumNode(rpc).ChainIdAsync(cancellation), contract), confirmations);
        await client.FirstBlockAsync(cancellation);
        return client;
    }

    /// <summary>Throws unless the endpoint serves the deployment's chain, and the contract was created from our bytecode.</summary>
    public async Task VerifyAsync(CancellationToken cancellation = default)
    {
        if (await Node.ChainIdAsync(cancellation) is var chainId && chainId != Deployment.ChainId)
        {
            throw new KostoException(
                KostoError.ChainFailure, $"The endpoint serves chain {chainId}, not chain {Deployment.ChainId}.", "Use an endpoint of the market's chain.");
        }

        await FirstBlockAsync(cancellation);
    }

    /// <summary>No event is older than this block. Finding it proves that the contract is ours: see <c>origin</c> in the contract.</summary>
    public async Task<long> FirstBlockAsync(CancellationToken cancellation = default)
    {
        // A genesis that holds the contract has the zero address as its creator, and needs no call.
        if (_firstBlock is null && Deployment.IsDevelopment() && Deployment.Contract == ContractArtifact.AddressFrom(default))
        {
            _firstBlock = await Node.HasCodeAsync(Deployment.Contract, cancellation) ? 0 : throw NotOurs();
        }

        if (_firstBlock is null)
        {
            var origin = await ViewAsync(Deployment.Contract, "origin()", new AbiWriter(), null, cancellation);
            _firstBlock = origin.Words == 2 && ContractArtifact.AddressFrom(origin.AddressAt(0)) == Deployment.Contract ? origin.NumberAt(1) : throw NotOurs();
        }

        return _firstBlock.Value;
    }

    public async Task<BlockHeader> ConfirmedBlockAsync(CancellationToken cancellation = default) =>
        await ConfirmedUnderAsync(await Node.BlockAsync(null, cancellation), cancellation);

    public async Task<BlockHeader> ConfirmedUnderAsync(BlockHeader head, CancellationToken cancellation = default) =>
        Confirmations == 0 ? head : await Node.BlockAsync(Math.Max(0, head.Number - Confirmations), cancellation);

    /// <summary>Null until the channel's opening is confirmed.</summary>
    public Task<ChannelFacts?> ReadChannelAsync(ChannelId id, CancellationToken cancellation = default) => ReadChannelAsync(id, 0, cancellation);

    /// <summary>The same in no earlier block than one that is known to be confirmed, whatever an endpoint that lags takes for the newest.</summary>
    public async Task<ChannelFacts?> ReadChannelAsync(ChannelId id, long leastBlock, CancellationToken cancellation)
    {
        var block = Math.Max(leastBlock, (await ConfirmedBlockAsync(cancellation)).Number);
        var channel = await ViewAsync(Deployment.Contract, "channels(bytes32)", new AbiWriter().Add(id.Hash), block, cancellation);
        return channel.Words > 0 && ContractEvents.ToFacts(id, channel) is { Phase: not 0 } facts ? facts : null;
    }

    /// <summary>Every channel that an account has opened. It reads the contract's whole history.</summary>
    public async Task<IReadOnlyList<ChannelId>> FindChannelsAsync(Address payer, CancellationToken cancellation = default)
    {
        List<ChannelId> found = [];
        var (from, to) = (await FirstBlockAsync(cancellation), (await ConfirmedBlockAsync(cancellation)).Number);
        while (from <= to)
        {
            var (logs, through) = await Logs.NextAsync([ContractEvents.Changed], from, to, cancellation);
            found.AddRange(logs.Where(log => log.Topics is [var kind, _, ..] && kind == ContractEvents.Changed).Select(ContractEvents.ToFacts)
                .Where(facts => facts.Payer == payer).Select(facts => facts.Id));
            from = through + 1;
        }

        return [.. found.Distinct()];
    }

    /// <summary>One leaf's revelation, such as a delivery secret. The contract's storage decides, so null is a proof of absence.</summary>
    public async Task<Revelation?> FindRevelationAsync(Hash root, Units units, CancellationToken cancellation = default)
    {
        var block = await ConfirmedBlockAsync(cancellation);
        var revealedAt = await ViewAsync(
            Deployment.Contract, "revealedAt(bytes32,uint64)", new AbiWriter().Add(root).Add(units.Count), block.Number, cancellation);
        if (revealedAt.Words == 0 || revealedAt.NumberAt(0) == 0)
        {
            return null;
        }

        var from = await FirstBlockSinceAsync(revealedAt.NumberAt(0), block.Number, cancellation);
        var to = await FirstBlockSinceAsync(revealedAt.NumberAt(0) + 1, block.Number, cancellation);
        return (await ScanAsync(root, from, to, cancellation)).Find(found => found.Opening.Units == units)
            ?? throw EthereumNode.Behind("lacks the log of a secret that the contract has recorded");
    }

    /// <summary>Every revealed leaf of a root, by rising units.</summary>
    /// <param name="root">The lock's root.</param>
    /// <param name="sinceTime">In Unix seconds. The time at which the root was made spares a scan of the contract's whole history.</param>
    /// <param name="cancellation">Stops the scan.</param>
    public async Task<IReadOnlyList<Revelation>> ReadRevelationsAsync(Hash root, long sinceTime = 0, CancellationToken cancellation = default)
    {
        var block = await ConfirmedBlockAsync(cancellation);
        var found = await ScanAsync(root, await FirstBlockSinceAsync(sinceTime, block.Number, cancellation), block.Number, cancellation);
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

    private async Task<List<Revelation>> ScanAsync(Hash root, long from, long to, CancellationToken cancellation)
    {
        List<Revelation> found = [];
        while (from <= to)
        {
            var (logs, through) = await Logs.NextAsync([ContractEvents.Revealed, root], from, to, cancellation);
            found.AddRange(logs.Where(log => log.Topics.SequenceEqual([ContractEvents.Revealed, root])).Select(ContractEvents.ToRevelation));
            from = through + 1;
        }

        return found;
    }

    /// <summary>Bisects the blocks' times. The answer is <paramref name="last"/> if none is so late.</summary>
    private async Task<long> FirstBlockSinceAsync(long time, long last, CancellationToken cancellation)
    {
        var first = Math.Min(await FirstBlockAsync(cancellation), last);
        while (time > 0 && first < last)
        {
            var middle = first + ((last - first) / 2);
            (first, last) = (await Node.BlockAsync(middle, cancellation)).Time < time ? (middle + 1, last) : (first, middle);
        }

        return first;
    }
}
