using System.Buffers.Binary;
using Kosto.Api;
using Kosto.Protocol;
using Kosto.Storage;
using Microsoft.AspNetCore.Http;

namespace Kosto.Broker;

/// <summary>
/// Lets each signed request through once, across restarts and replicas. A request that names this process's session is
/// good for no other, so memory is enough to remember it. One that names none is recorded in the store, which they all share.
/// </summary>
internal sealed class ReplayGuard(IStore store, Entropy entropy)
{
    /// <summary>How far a caller's clock may be from the broker's.</summary>
    public const long MaxSkewSeconds = 120;

    /// <summary>About 100 MiB, and over 30,000 requests a second.</summary>
    private const int MaxRemembered = 4_000_000;

    /// <summary>More than the one that each write adds, so the table shrinks.</summary>
    private const int ForgetBatch = 16;

    private static readonly Table<Row> Table = new("request-nonces", row => $"{row.Id}", Rank: row => row.ForgetAt);

    private readonly Lock _gate = new();
    private readonly Dictionary<long, HashSet<UInt128>> _bySecond = [];
    private int _remembered;

    /// <summary>It never falls, so a clock that is set back cannot revive what was forgotten.</summary>
    private long _oldest;

    public Hash Session { get; } = entropy.NewSalt();

    /// <summary>The checks that cost nothing, which come before the signature's.</summary>
    public void RequireCurrent(RequestSignature request, long now)
    {
        if (Math.Abs(request.Time - now) > MaxSkewSeconds)
        {
            throw new KostoException(KostoError.Unauthorized, $"The request is dated {request.Time - now} s from the broker's clock.", "Set this machine's clock.");
        }

        if (request.Session != default && request.Session != Session)
        {
            throw new BadHttpRequestException(
                "The request is signed for another process of the broker.", StatusCodes.Status421MisdirectedRequest);
        }
    }

    /// <summary>For a request that is current, and whose signature is good.</summary>
    public async Task RequireFirstAsync(RequestSignature request, long now, CancellationToken cancellation)
    {
        // Hashed with the caller, so that nobody can spend another's nonce or choose where one is kept.
        var id = new CanonicalWriter("kosto/v1/request-nonce").Add(request.Caller).Add(request.Nonce).ToHash();
        var first = request.Session == Session ? Remember(id, request.Time, now) : await store.WriteAsync(writer => Record(writer, id, request.Time, now), cancellation);
        if (!first)
        {
            throw new KostoException(KostoError.Unauthorized, "The request is a replay.", "Sign each request with a fresh nonce.");
        }
    }

    private static bool Record(IWriter writer, Hash id, long time, long now)
    {
        if (writer.Find(Table, $"{id}") is not null)
        {
            return false;
        }

        foreach (var old in writer.Scan(Table, to: now, limit: ForgetBatch))
        {
            writer.Delete(Table, $"{old.Id}");
        }

        // Twice the skew, since replicas' clocks differ too.
        writer.Put(Table, new Row(id, time + (2 * MaxSkewSeconds)));
        return true;
    }

    private bool Remember(Hash id, long time, long now)
    {
        lock (_gate)
        {
            if (_oldest < now - MaxSkewSeconds)
            {
                _oldest = now - MaxSkewSeconds;
                foreach (var (second, ids) in _bySecond.Where(each => each.Key < _oldest).ToList())
                {
                    _remembered -= ids.Count;
                    _bySecond.Remove(second);
                }
            }

            if (_remembered >= MaxRemembered)
            {
                throw new KostoException(KostoError.Unavailable, "The broker is overloaded.", "Try again shortly.");
            }

            _bySecond.TryAdd(time, []);
            var first = time >= _oldest && _bySecond[time].Add(BinaryPrimitives.ReadUInt128BigEndian(id.ToArray()));
            _remembered += first ? 1 : 0;
            return first;
        }
    }

    private sealed record Row(Hash Id, long ForgetAt);
}
