using System.Collections.Concurrent;

namespace Kosto.Payments.Chain.Sending;

/// <summary>What this process last broadcast under each nonce, so that it does not do so in every round.</summary>
internal sealed class RecentBroadcasts(TimeProvider time)
{
    /// <summary>How often a waiting transaction is broadcast again, in case the node has dropped it.</summary>
    public static readonly TimeSpan Interval = TimeSpan.FromSeconds(5);

    private readonly ConcurrentDictionary<long, Broadcast> _byNonce = new();

    /// <summary>Whether it is time to broadcast this version, which is then noted as done.</summary>
    public bool TakeTurn(long nonce, Hash hash)
    {
        var now = time.GetUtcNow();
        if (_byNonce.TryGetValue(nonce, out var last) && last.Hash == hash && (now - last.At).Duration() < Interval)
        {
            return false;
        }

        _byNonce[nonce] = new Broadcast(hash, now);
        return true;
    }

    public void Forget(long nonce) => _byNonce.TryRemove(nonce, out _);

    public void Clear() => _byNonce.Clear();

    private sealed record Broadcast(Hash Hash, DateTimeOffset At);
}
