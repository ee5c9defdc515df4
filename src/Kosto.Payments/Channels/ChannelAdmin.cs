using Kosto.Common.Text;
using Kosto.Payments.Chain.Contract;
using Kosto.Payments.Chain.Following;
using Kosto.Payments.Chain.Rpc;
using Kosto.Payments.Chain.Sending;
using Kosto.Payments.Credit;
using Kosto.Payments.Signing;
using Kosto.Payments.Watching;
using Kosto.Protocol.Channels;
using Kosto.Storage;

namespace Kosto.Payments.Channels;

/// <summary>A channel as one of its parties sees it.</summary>
internal sealed record ChannelSummary(ChannelFacts Facts, bool Incoming, LedgerStatus Status, long Nonce, Amount Settled, Amount Locked, int Locks)
{
    /// <summary>The part of <see cref="Locked"/> that is a bond.</summary>
    public Amount Bond { get; init; }

    public Amount Free => Facts.Phase == ChannelPhase.Closed ? Amount.Zero : Facts.Deposit.Less(Settled + Locked);
}

/// <summary>What a person asks of their channels, in any role. Each call waits for its transaction, and is safe beside a running service.</summary>
internal sealed class ChannelAdmin(Party party)
{
    private static readonly Table<Intent> Intents = new("channel-intents", intent => $"{intent.Channel}");

    public static IReadOnlyList<ChannelSummary> List(IReader reader, params string[] groups) => List(reader, int.MaxValue, groups);

    /// <summary>At most <paramref name="limit"/> of each group in each direction.</summary>
    public static IReadOnlyList<ChannelSummary> List(IReader reader, int limit, params string[] groups) =>
    [
        .. groups.SelectMany(group => reader.Scan(Ledgers.Outgoing, group, limit: limit)).Select(ledger => ChainView.Facts(reader, ledger.State.Channel) is { } facts
            ? new ChannelSummary(facts, false, ledger.Status, ledger.State.Nonce, ledger.State.Settled, ledger.Locked(), ledger.Locks.Count) { Bond = ledger.Bonded() } : null).OfType<ChannelSummary>(),
        .. groups.SelectMany(group => reader.Scan(Ledgers.Incoming, group, limit: limit)).Select(ledger => ledger.Promise.State is var state && ChainView.Facts(reader, state.Channel) is { } facts
            ? new ChannelSummary(facts, true, ledger.Status, state.Nonce, state.Settled, ledger.Locked(), ledger.Locks.Count) { Bond = ledger.FindBond()?.Cap ?? default } : null).OfType<ChannelSummary>(),
    ];

    public async Task<ChannelFacts> OpenAsync(Address payee, Address token, long windowSeconds, Amount deposit, CancellationToken cancellation)
    {
        // The id is stored first, so that a channel which opens after a crash is still found.
        var salt = party.Entropy.NewSalt();
        var id = ChannelIds.Of(party.Address, payee, token, windowSeconds, salt);
        await RequireBalanceAsync(token, deposit, cancellation);
        await party.Store.WriteAsync(writer => writer.Put(Intents, new Intent(id)), cancellation);
        var outcome = await party.Sender.SendAsync(ContractCall.Open(party.Deployment, payee, token, windowSeconds, salt, deposit), cancellation);
        return await RefreshAfterAsync(outcome, id, cancellation);
    }

    public async Task<ChannelFacts> DepositAsync(ChannelId id, Amount amount, CancellationToken cancellation)
    {
        var facts = await RefreshAsync(id, cancellation);
        Require(facts.Payer == party.Address, facts, "only its payer can add to it");
        Require(facts.Phase == ChannelPhase.Open, facts, "it is no longer open");
        await RequireBalanceAsync(facts.Token, amount, cancellation);
        var outcome = await party.Sender.SendAsync(ContractCall.Deposit(party.Deployment, id, facts.Token, amount), cancellation);
        return await RefreshAfterAsync(outcome, id, cancellation);
    }

    /// <returns>What was taken out.</returns>
    public async Task<Amount> WithdrawAsync(ChannelId id, CancellationToken cancellation)
    {
        var facts = await RefreshAsync(id, cancellation);
        Require(facts.Payee == party.Address, facts, "only its payee can withdraw. Its payer gets the rest back with `kosto channel close`");
        var promise = await party.Store.ReadAsync(reader => Ledgers.Payee(reader, id).Promise, cancellation);
        if (facts.Phase == ChannelPhase.Closed || promise.State.Settled <= facts.Withdrawn)
        {
            return Amount.Zero;
        }

        var outcome = await party.Sender.SendAsync(ContractCall.Withdraw(party.Deployment, promise), cancellation);
        return (await RefreshAfterAsync(outcome, id, cancellation)).Withdrawn - facts.Withdrawn;
    }

    /// <summary>Closes at once with the payee's signed agreement.</summary>
    public Task<ChannelFacts> ReleaseAsync(ChannelFacts facts, SignedState release, CancellationToken cancellation) => ReleaseAsync(facts, release, Amount.Zero, cancellation);

    /// <summary>The same for a store that may have lost what it signed. The caller has proof that it settled <paramref name="provenSettled"/>.</summary>
    public async Task<ChannelFacts> ReleaseAsync(ChannelFacts facts, SignedState release, Amount provenSettled, CancellationToken cancellation)
    {
        var ledger = await party.Store.ReadAsync(reader => Ledgers.Payer(reader, facts.Id), cancellation);
        if (release.State.Channel != facts.Id || release.State.Settled > Amount.Max(ledger.State.Settled, provenSettled))
        {
            throw new KostoException(KostoError.ProtocolViolation, "The payee asks for more than the settled amount.", "Close without agreement, with --force.");
        }

        await party.Store.WriteAsync(writer => Ledgers.UpdatePayer(writer, facts.Id, each => each with { Status = LedgerStatus.Closing }), cancellation);
        var outcome = await party.Sender.SendAsync(ContractCall.Release(party.Deployment, release), cancellation);
        return await RefreshAfterAsync(outcome, facts.Id, cancellation);
    }

    /// <summary>Takes the next step of a close that needs nobody's help: starts the window, or settles after it.</summary>
    public async Task<ChannelFacts> CloseAloneAsync(ChannelId id, CancellationToken cancellation)
    {
        var facts = await RefreshAsync(id, cancellation);
        var confirmed = (await party.Chain.ConfirmedBlockAsync(cancellation)).Time;
        if (await party.Store.WriteAsync(writer => NextStep(writer, facts, confirmed), cancellation) is { } key)
        {
            var outcome = await party.Sender.WaitAsync(key, cancellation);
            return await RefreshAfterAsync(outcome, id, cancellation);
        }

        return await RefreshAsync(id, cancellation);
    }

    /// <summary>Reads every channel that is not known to be closed, and any whose opening was under way.</summary>
    public async Task RefreshAllAsync(CancellationToken cancellation)
    {
        var (live, intents) = await party.Store.ReadAsync(reader => (List(reader, Ledgers.Live), reader.Scan(Intents)), cancellation);
        foreach (var id in live.Select(channel => channel.Facts.Id).Union(intents.Select(intent => intent.Channel)))
        {
            await TryRefreshAsync(id, cancellation);
        }
    }

    /// <summary>Searches the contract's history for channels from this account that the store has lost. Their records start stale.</summary>
    /// <returns>How many of the contract's oldest events the endpoint did not return.</returns>
    public async Task<long> RecoverAsync(CancellationToken cancellation)
    {
        var found = await party.Chain.FindChannelsAsync(party.Address, cancellation);
        foreach (var id in found.Channels)
        {
            await party.Store.WriteAsync(
                writer =>
                {
                    if (writer.Find(Ledgers.Outgoing, $"{id}") is null && writer.Find(Intents, $"{id}") is null)
                    {
                        Ledgers.UpdatePayer(writer, id, ledger => ledger with { Status = LedgerStatus.Stale });
                    }
                },
                cancellation);
            await TryRefreshAsync(id, cancellation);
        }

        return found.UnreadEvents;
    }

    public async Task<ChannelFacts> RefreshAsync(ChannelId id, CancellationToken cancellation) =>
        await TryRefreshAsync(id, cancellation) ?? throw new KostoException(
            KostoError.NotFound, $"{party.Address} has no confirmed channel {id.Short}.", "`kosto channel list` shows its channels.");

    private static void Require(bool holds, ChannelFacts facts, string problem)
    {
        if (!holds)
        {
            throw new KostoException(KostoError.Conflict, $"Channel {facts.Id.Short}: {problem}.");
        }
    }

    private Task<ChannelFacts> RefreshAfterAsync(TransactionOutcome outcome, ChannelId id, CancellationToken cancellation) =>
        PostConfirmationReads.ReadAsync(outcome, () => TryRefreshAsync(id, outcome.Block, cancellation), party.Clock, cancellation);

    /// <summary>Lag passes, so it is waited out. An endpoint that cannot be reached has been tried enough already.</summary>
    private async Task<ChannelFacts?> TryRefreshAsync(ChannelId id, CancellationToken cancellation)
    {
        try
        {
            return await TryRefreshAsync(id, 0, cancellation);
        }
        catch (KostoException error) when (EthereumNode.IsLag(error))
        {
            return await LagRetry.RetryAsync(() => TryRefreshAsync(id, 0, cancellation), LagRetry.BeforeSigning, party.Clock, cancellation);
        }
    }

    private async Task<ChannelFacts?> TryRefreshAsync(ChannelId id, long leastBlock, CancellationToken cancellation)
    {
        if (await party.Chain.ReadChannelAsync(id, leastBlock, cancellation) is not { } facts || (facts.Payer != party.Address && facts.Payee != party.Address))
        {
            // An endpoint of another chain has no such channel either, and that is the cause to name.
            await party.Chain.VerifyAsync(cancellation);
            return null;
        }

        // A store that follows the chain has its facts from the follower alone, in step with its registry.
        await party.Store.WriteAsync(
            writer =>
            {
                if (ChainCursor.Read(writer) is null)
                {
                    Keep(writer, facts);
                }
            },
            cancellation);
        return facts;
    }

    private void Keep(IWriter writer, ChannelFacts facts)
    {
        // Facts only move forward, whichever of two processes writes last.
        if (ChainView.Facts(writer, facts.Id) is not { } known || (known != facts && known.Phase <= facts.Phase && known.Deposit <= facts.Deposit && known.Withdrawn <= facts.Withdrawn))
        {
            writer.Put(ChainTables.Channels, facts);
            writer.Delete(Intents, $"{facts.Id}");
            Ledgers.Track(writer, party.Address, facts);
            if (facts.Payer == party.Address)
            {
                Ledgers.UpdatePayer(writer, facts.Id, ledger => ledger with { Status = PayerDefence.StatusOf(facts, ledger) });
            }
        }
    }

    private string? NextStep(IWriter writer, ChannelFacts facts, long confirmed)
    {
        if (facts.Phase == ChannelPhase.Closing && confirmed >= facts.ClosesAt)
        {
            TransactionQueue.Enqueue(writer, $"settle/{facts.Id}", ContractCall.Settle(party.Deployment, facts.Id));
            return $"settle/{facts.Id}";
        }

        if (facts.Phase != ChannelPhase.Open)
        {
            return null;
        }

        if (facts.Payer == party.Address)
        {
            return PayerDefence.Exit(writer, facts, party.Deployment);
        }

        var ledger = Ledgers.Payee(writer, facts.Id);
        if (ledger.Status == LedgerStatus.Stale)
        {
            throw new KostoException(
                KostoError.StaleStore, $"The record of channel {facts.Id.Short} is stale, and a close from it could give up money.", "Withdraw, and let the payer close.");
        }

        writer.Put(Ledgers.Incoming, ledger with { Status = LedgerStatus.Closing });
        var claimsEverything = new ClaimPolicy(ClaimCost: Amount.Zero, Forgivable: ledger.Credit ?? Amount.Zero);
        return new Claim(ledger, ChainView.Registry(writer), ChainView.Time(writer, party.Clock), claimsEverything).Enqueue(writer, party.Deployment, null);
    }

    private async Task RequireBalanceAsync(Address token, Amount amount, CancellationToken cancellation)
    {
        if (await party.Chain.BalanceAsync(party.Address, token, cancellation) is var balance && balance < amount)
        {
            throw new KostoException(
                KostoError.InsufficientFunds,
                $"{party.Address} holds {AmountText.Format(balance, token, beside: amount)}, less than the deposit of {AmountText.Format(amount, token)}.",
                "Send funds to that address, with a little more for gas.");
        }
    }

    private sealed record Intent(ChannelId Channel);
}
