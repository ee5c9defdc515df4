using System.Buffers.Binary;
using Kosto.BrokerApi.Http;
using Kosto.Protocol.Clocks;
using Kosto.Storage;
using Microsoft.AspNetCore.Http;

namespace Kosto.Broker.Http;

/// <summary>
/// Lets each signed request through once, across restarts and replicas. A request that names this process's session is
/// good for no other, so memory is enough to remember it. One that names none is recorded in the store, which they all
/// share. So is a large upload, whatever its session: a proxy may have taken minutes to collect it, and sending it
/// again would take as long.
/// </summary>
internal sealed class ReplayGuard(IStore store, Entropy entropy)
{
    /// <summary>How far a caller's clock may be from the broker's.</summary>
    public const long MaxSkewSeconds = 120;

    /// <summary>A stored nonce is kept for twice the skew, since replicas' clocks differ too.</summary>
    private const long StoredSeconds = 2 * MaxSkewSeconds;

    /// <summary>The slowest transfer that a broker accepts when no proxy is in the way.</summary>
    private const long SlowestBytesPerSecond = 500;

    private const long MaxTransitSeconds = 24 * 60 * 60;

    /// <summary>About 100 MiB, and over 30,000 requests a second.</summary>
    private const int MaxRemembered = 4_000_000;

    /// <summary>More than the one that each write adds, so the table shrinks.</summary>
    private const int ForgetBatch = 16;

    private static readonly Table<Hash, Row> Table = new(
        "request-nonces", row => row.Id, Rank: row => row.ForgetAt.UnixSeconds);

    private readonly Lock _gate = new();
    private readonly Dictionary<LocalTime, HashSet<UInt128>> _bySecond = [];
    private int _remembered;

    /// <summary>It never falls, so a clock that is set back cannot revive what was forgotten.</summary>
    private LocalTime _oldest;

    public Hash Session { get; } = entropy.NewSalt();

    /// <summary>
    /// How long an upload may have been on its way, or zero if it is small enough to arrive within the skew.
    /// </summary>
    public static long TransitSeconds(long bytes)
    {
        var seconds = bytes / SlowestBytesPerSecond;
        return seconds > MaxSkewSeconds ? Math.Min(seconds, MaxTransitSeconds) : 0;
    }

    /// <summary>The checks that cost nothing, which come before the signature's.</summary>
    public void RequireCurrent(RequestSignature request, LocalTime now, long transitSeconds)
    {
        var dated = DateOf(request);
        if (dated > now + MaxSkewSeconds || dated < now - MaxSkewSeconds - transitSeconds)
        {
            var hint = dated > now
                ? "Set this machine's clock."
                : "Set this machine's clock. If it is right, a proxy held the request too long.";
            throw new KostoException(
                KostoError.Unauthorized, $"The request is dated {dated - now} s from the broker's clock.", hint);
        }

        if (transitSeconds == 0 && request.Session != default && request.Session != Session)
        {
            throw new BadHttpRequestException(
                "The request is signed for another process of the broker.", StatusCodes.Status421MisdirectedRequest);
        }
    }

    public bool NeedsStore(RequestSignature request, long transitSeconds) =>
        transitSeconds > 0 || request.Session != Session;

    /// <summary>Uses up the nonce of a request that is current, and whose signature is good.</summary>
    /// <returns>False if it was used before.</returns>
    public async Task<bool> TryUseAsync(
        RequestSignature request, LocalTime now, long transitSeconds, CancellationToken cancellation)
    {
        var id = IdOf(request);
        if (!NeedsStore(request, transitSeconds))
        {
            return TryRemember(id, DateOf(request), now);
        }

        var forgetAt = LocalTime.Max(DateOf(request), now) + StoredSeconds;
        return await store.WriteAsync(writer => TryRecord(writer, new Row(id, forgetAt), now), cancellation);
    }

    /// <summary>
    /// Keeps an upload's nonce for the whole of its allowance. Only a funded job's is kept so long, or strangers could
    /// fill the store.
    /// </summary>
    public async Task KeepAsync(RequestSignature request, long transitSeconds, CancellationToken cancellation)
    {
        if (transitSeconds > 0)
        {
            var row = new Row(IdOf(request), DateOf(request) + transitSeconds + StoredSeconds);
            await store.WriteAsync(writer => writer.Put(Table, row), cancellation);
        }
    }

    /// <summary>Hashed with the caller, so that nobody can spend another's nonce or choose where one is kept.</summary>
    private static Hash IdOf(RequestSignature request) =>
        new CanonicalWriter("kosto/v1/request-nonce").Add(request.Caller).Add(request.Nonce).ToHash();

    /// <summary>The caller's clock must agree with this machine's, so its date is read as a local time.</summary>
    private static LocalTime DateOf(RequestSignature request) => new(request.Time);

    private static bool TryRecord(IWriter writer, Row row, LocalTime now)
    {
        if (writer.Contains(Table, row.Id))
        {
            return false;
        }

        foreach (var old in writer.Scan(Table, to: now.UnixSeconds, limit: ForgetBatch))
        {
            writer.Delete(Table, old.Id);
        }

        writer.Put(Table, row);
        return true;
    }

    private bool TryRemember(Hash id, LocalTime time, LocalTime now)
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

            // The nonces of that second have been forgotten, so this one may be a replay.
            if (time < _oldest)
            {
                return false;
            }

            _bySecond.TryAdd(time, []);
            var isFirstUse = _bySecond[time].Add(BinaryPrimitives.ReadUInt128BigEndian(id.ToArray()));
            if (isFirstUse)
            {
                _remembered++;
            }

            return isFirstUse;
        }
    }

    private sealed record Row(Hash Id, LocalTime ForgetAt);
}
