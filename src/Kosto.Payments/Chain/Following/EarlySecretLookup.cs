using Kosto.Core.Jobs;
using Kosto.Payments.Chain.Rpc;
using Kosto.Payments.Channels;
using Kosto.Protocol.Channels;
using Kosto.Storage;

namespace Kosto.Payments.Chain.Following;

/// <summary>
/// Finds out whether the secrets that a payee holds were registered before its store's first block. Registering such a
/// secret again emits no event. The payee would pay gas for it again and again until its lock expired, and then let the
/// payer drop the lock for nothing.
/// </summary>
internal sealed class EarlySecretLookup(IStore store, ChainClient chain, TimeProvider clock)
{
    private readonly HashSet<Question> _asked = [];

    /// <summary>
    /// Asks the contract once about each lock that has an opening and is near its expiry. It makes no request when
    /// there is none.
    /// </summary>
    public async Task ReadAsync(CancellationToken cancellation)
    {
        var (gap, secrets) = await store.ReadAsync(
            reader => (HistoryGap.Read(reader), ExpiringSecrets(reader)), cancellation);
        if (gap is null)
        {
            return;
        }

        // Questions about locks that have left the ledgers are forgotten, which bounds the set.
        _asked.IntersectWith(secrets.Select(secret => secret.QuestionFor(gap)));
        BlockHeader? head = null;
        foreach (var secret in secrets.Where(secret => !_asked.Contains(secret.QuestionFor(gap))))
        {
            head ??= await chain.Node.BlockAsync(null, cancellation);
            var time = await gap.FindRegistrationAsync(chain, head, secret.Root, secret.Opening.Units, cancellation);
            if (time is not null)
            {
                var revelation = new Revelation(secret.Root, secret.Opening, time.Value);
                await store.WriteAsync(writer => ChainTables.PutRevelation(writer, revelation), cancellation);
            }

            _asked.Add(secret.QuestionFor(gap));
        }
    }

    /// <summary>The secrets that will soon need registering, and that the store's registry does not have.</summary>
    private List<HeldSecret> ExpiringSecrets(IReader reader)
    {
        if (HistoryGap.Read(reader) is null)
        {
            return [];
        }

        var now = ChainView.Time(reader, clock).Now;
        List<HeldSecret> secrets = [];
        foreach (var held in reader.Scan(Ledgers.Incoming, Ledgers.Live).SelectMany(ledger => ledger.Locks))
        {
            if (!held.IsNearExpiry(now) || held.Opening is not { } opening)
            {
                continue;
            }

            if (reader.Find(ChainTables.Revelations, ChainTables.RevelationKey(held.Lock.Root, opening.Units)) is null)
            {
                secrets.Add(new HeldSecret(held.Lock.Root, opening));
            }
        }

        return secrets;
    }

    private sealed record HeldSecret(Hash Root, Opening Opening)
    {
        public Question QuestionFor(HistoryGap gap) => new(gap.Block, Root, Opening.Units);
    }

    /// <summary>An answer holds for one gap only, since a resync starts another that ends later.</summary>
    private sealed record Question(long GapBlock, Hash Root, Units Units);
}
