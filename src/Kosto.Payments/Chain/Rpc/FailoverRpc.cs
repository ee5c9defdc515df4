using System.Text.Json.Nodes;
using Kosto.Attestation.Messages;
using Kosto.Core.Enclaves;
using Kosto.Payments.Channels;

namespace Kosto.Payments.Chain.Rpc;

/// <summary>
/// Several endpoints of one chain as one. Calls go to one endpoint until it fails, refuses what another answers, or
/// falls behind another. Each of them is trusted as a single endpoint would be: this is no vote.
/// </summary>
internal sealed class FailoverRpc : IJsonRpc, IDisposable
{
    private const string BlockMethod = "eth_getBlockByNumber";
    private const string Latest = "latest";

    /// <summary>Healthy endpoints hear of a block at slightly different times, so one lags only if it is both of these behind.</summary>
    private const long ToleratedBlocks = 1;
    private const long ToleratedSeconds = 2;

    /// <summary>An endpoint that hangs must not hold up the calls that the others can answer.</summary>
    private static readonly TimeSpan ComparisonTimeout = TimeSpan.FromSeconds(3);

    private readonly IReadOnlyList<IJsonRpc> _connections;
    private readonly IReadOnlyList<CheckedEndpoint> _named;
    private readonly IReadOnlyList<CheckedEndpoint> _reserve;
    private readonly long? _expectedChainId;
    private readonly TimeProvider _time;
    private readonly ComparisonSchedule _schedule;
    private volatile CheckedEndpoint _current;
    private volatile CheckedEndpoint? _firstToAnswer;

    /// <param name="endpoints">In order of preference.</param>
    /// <param name="chainId">The chain that they must serve. If it is null, those that answer must agree.</param>
    /// <param name="time">The clock.</param>
    /// <param name="reserve">Used only if all of <paramref name="endpoints"/> serve another chain, and so were meant for another market.</param>
    /// <param name="connect">Stands in for HTTP.</param>
    public FailoverRpc(ChainEndpoints endpoints, long? chainId, TimeProvider time, ChainEndpoints? reserve = null, Func<Uri, IJsonRpc>? connect = null)
    {
        List<Uri> urls = [.. endpoints.Urls, .. reserve?.Urls ?? []];
        _connections = [.. urls.Select(connect ?? (url => new HttpJsonRpc(url, time)))];
        var all = urls.Select((url, index) => new CheckedEndpoint(_connections[index], HttpJsonRpc.HostOf(url))).ToList();
        _named = all[..endpoints.Urls.Count];
        _reserve = all[endpoints.Urls.Count..];
        _expectedChainId = chainId;
        _time = time;
        _schedule = new ComparisonSchedule(time);
        _current = _named[0];
    }

    /// <summary>Is told, in a sentence, whenever another endpoint is taken into use.</summary>
    public Action<string>? OnSwitch { get; set; }

    private long? ChainId => _expectedChainId ?? _firstToAnswer?.ChainId;

    private IReadOnlyList<CheckedEndpoint> Candidates =>
        _reserve.Count > 0 && _named.All(endpoint => endpoint.ChainId is { } served && served != ChainId) ? _reserve : _named;

    public async Task<RpcReply> CallAsync(string method, JsonArray parameters, CancellationToken cancellation = default)
    {
        var candidates = Candidates;
        try
        {
            return await CallAnyAsync(candidates, method, parameters, cancellation);
        }
        catch (KostoException) when (Candidates != candidates)
        {
            SwitchTo(_reserve[0], $"serves another chain than chain {ChainId}");
            return await CallAnyAsync(_reserve, method, parameters, cancellation);
        }
    }

    public void Dispose()
    {
        foreach (var connection in _connections.OfType<IDisposable>())
        {
            connection.Dispose();
        }
    }

    /// <summary>Whether another endpoint could do no better than this reply.</summary>
    private static bool IsAnswer(string method, JsonArray parameters, RpcReply reply)
    {
        if (reply.Error is not { } error)
        {
            // An endpoint that lags answers null for a block or a receipt that it lacks.
            return reply.Result is not null;
        }

        // A refused range of logs is narrowed by the caller, so only a single block's refusal tells against the endpoint.
        return error.IsVerdict || (method == "eth_getLogs" && parameters[0].Field("fromBlock").AsText() != parameters[0].Field("toBlock").AsText());
    }

    private async Task<RpcReply> CallAnyAsync(IReadOnlyList<CheckedEndpoint> candidates, string method, JsonArray parameters, CancellationToken cancellation)
    {
        if (candidates is [var only])
        {
            return await only.CallAsync(ChainId, method, parameters, isPatient: true, cancellation);
        }

        if (_schedule.TakeTurn())
        {
            await CompareAsync(candidates, cancellation);
        }

        var reply = await CallLevelOnesFirstAsync(candidates, method, parameters, cancellation);
        if (method == BlockMethod && parameters[0].AsText() == Latest && reply.Result is JsonObject block)
        {
            _schedule.Note(block["number"].AsNumber(), block["timestamp"].AsNumber());
        }

        return reply;
    }

    /// <summary>An endpoint that is behind gives old answers without a sign, so it is the last resort.</summary>
    private async Task<RpcReply> CallLevelOnesFirstAsync(IReadOnlyList<CheckedEndpoint> candidates, string method, JsonArray parameters, CancellationToken cancellation)
    {
        var behind = candidates.Where(endpoint => endpoint.IsBehind && endpoint != _current).ToList();
        try
        {
            return await CallInTurnAsync([.. candidates.Except(behind)], method, parameters, cancellation);
        }
        catch (KostoException) when (behind.Count > 0)
        {
            behind.ForEach(endpoint => endpoint.IsBehind = false);
            SwitchTo(behind[0], "fails");
            return await CallInTurnAsync(behind, method, parameters, cancellation);
        }
    }

    private async Task<RpcReply> CallInTurnAsync(IReadOnlyList<CheckedEndpoint> candidates, string method, JsonArray parameters, CancellationToken cancellation)
    {
        var current = _current;
        RpcReply? firstRefusal = null;
        string? firstProblem = null;
        CheckedEndpoint? busy = null;
        List<KostoException> failures = [];
        foreach (var endpoint in candidates.OrderBy(endpoint => endpoint != current))
        {
            var startedAt = _time.GetTimestamp();
            try
            {
                var reply = await endpoint.CallAsync(ChainId, method, parameters, isPatient: false, cancellation);
                _firstToAnswer ??= endpoint;

                // A reply that is no answer still shows a working endpoint, which is better than one that has failed.
                var isAnswer = IsAnswer(method, parameters, reply);
                if (firstProblem is not null && (isAnswer || firstRefusal is null))
                {
                    SwitchTo(endpoint, firstProblem);
                }

                if (isAnswer)
                {
                    return reply;
                }

                firstRefusal ??= reply;
                firstProblem ??= $"cannot answer {method}";
            }
            catch (KostoException error) when (error.Error is KostoError.Unavailable or KostoError.ChainFailure)
            {
                failures.Add(error);
                firstProblem ??= $"fails ({error.Message.TrimEnd('.')})";
                if (error.Error == KostoError.Unavailable && _time.GetElapsedTime(startedAt) < ComparisonTimeout)
                {
                    busy ??= endpoint;
                }
            }
        }

        return firstRefusal ?? await WaitForBusyAsync(busy, failures, method, parameters, cancellation);
    }

    /// <summary>With no endpoint left to turn to, one that failed quickly gets the tries that a single endpoint would.</summary>
    private async Task<RpcReply> WaitForBusyAsync(CheckedEndpoint? busy, List<KostoException> failures, string method, JsonArray parameters, CancellationToken cancellation)
    {
        if (busy is not null)
        {
            try
            {
                return await busy.CallAsync(ChainId, method, parameters, isPatient: true, cancellation);
            }
            catch (KostoException error) when (error.Error == KostoError.Unavailable)
            {
                // Its first failure is reported with those of the others.
            }
        }

        var kind = failures.Exists(failure => failure.Error == KostoError.Unavailable) ? KostoError.Unavailable : KostoError.ChainFailure;
        throw new KostoException(kind, $"No endpoint of the chain answers. {string.Join(' ', failures.Select(failure => failure.Message))}", failures[0].Hint);
    }

    /// <summary>Turns to the most preferred endpoint that is level with the best.</summary>
    private async Task CompareAsync(IReadOnlyList<CheckedEndpoint> candidates, CancellationToken cancellation)
    {
        var heads = (await Task.WhenAll(candidates.Select(endpoint => TryReadHeadAsync(endpoint, cancellation)))).OfType<Head>().ToList();
        if (heads.MaxBy(head => head.Number) is not { } best)
        {
            return;
        }

        if (heads.Find(head => head.Endpoint.ChainId != best.Endpoint.ChainId) is { } stray)
        {
            throw new KostoException(
                KostoError.InvalidInput,
                $"The endpoint {best.Endpoint.Name} serves chain {best.Endpoint.ChainId}, and {stray.Endpoint.Name} serves chain {stray.Endpoint.ChainId}.",
                "Name only endpoints of the market's chain.");
        }

        _firstToAnswer ??= best.Endpoint;
        heads.ForEach(head => head.Endpoint.IsBehind = !IsLevel(head, best));
        var chosen = heads.First(head => IsLevel(head, best));
        var left = heads.Find(head => head.Endpoint == _current);
        if (left is null)
        {
            SwitchTo(chosen.Endpoint, _current.ChainId is { } served && served != ChainId ? $"serves chain {served}, not chain {ChainId}" : "does not give its newest block");
        }
        else
        {
            SwitchTo(chosen.Endpoint, IsLevel(left, best) ? "is no longer needed" : $"is {best.Number - left.Number} block(s) behind");
        }
    }

    /// <summary>An endpoint that has stood still gets no tolerance, since on a quiet chain the one block that it lacks may be the last for long.</summary>
    private bool IsLevel(Head head, Head best)
    {
        if (head.Number == best.Number)
        {
            return true;
        }

        var isNear = best.Number - head.Number <= ToleratedBlocks || best.Time - head.Time <= ToleratedSeconds;
        return isNear && !_schedule.IsStalled;
    }

    private async Task<Head?> TryReadHeadAsync(CheckedEndpoint endpoint, CancellationToken cancellation)
    {
        using var timeout = new CancellationTokenSource(ComparisonTimeout, _time);
        using var either = CancellationTokenSource.CreateLinkedTokenSource(timeout.Token, cancellation);
        try
        {
            var block = (await endpoint.CallAsync(ChainId, BlockMethod, [Latest, false], isPatient: false, either.Token)).OrThrow(BlockMethod);
            return new Head(endpoint, block.Field("number").AsNumber(), block.Field("timestamp").AsNumber());
        }
        catch (Exception error) when (error is KostoException || (error is OperationCanceledException && !cancellation.IsCancellationRequested))
        {
            return null;
        }
    }

    private void SwitchTo(CheckedEndpoint endpoint, string problem)
    {
        var left = Interlocked.Exchange(ref _current, endpoint);
        if (left != endpoint)
        {
            OnSwitch?.Invoke($"The chain's endpoint {left.Name} {problem}, so {endpoint.Name} is used.");
        }
    }

    private sealed record Head(CheckedEndpoint Endpoint, long Number, long Time);
}
