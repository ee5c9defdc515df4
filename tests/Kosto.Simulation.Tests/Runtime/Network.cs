using Kosto.BrokerApi.Messages;
using Kosto.Protocol.Channels;
using Kosto.Simulation.Tests.Parties;

namespace Kosto.Simulation.Tests.Runtime;

/// <summary>Carries calls to a broker or a direct node. It drops, repeats and delays them, shows them to the adversary, and lets a cheater rewrite its own.</summary>
internal sealed class Network(World world)
{
    private const double FaultRate = 0.04;

    private readonly List<(Actor Sender, Func<object, object> Rewrite)> _rewrites = [];

    /// <summary>The most that a server has asked for each lock that it resolved with an opening. Null is all that the opening is worth.</summary>
    public Dictionary<Hash, Amount?> Asked { get; } = [];

    /// <summary>Nothing gets through, so each party is on its own.</summary>
    public bool IsDown { get; set; }

    /// <summary>Raised with each request that was answered.</summary>
    public event Action<Actor, object> Served;

    public void Rewrite<T>(Actor sender, Func<T, T> rewrite) => _rewrites.Add((sender, message => message is T typed ? rewrite(typed) : message));

    public void RewritePromises(Actor sender, Func<Promise, Promise> rewrite)
    {
        Rewrite<ChannelSync>(sender, sync => sync.Promise is null ? sync : new(rewrite(sync.Promise)));
        Rewrite<Submission>(sender, submission => submission with { Promise = rewrite(submission.Promise) });
        Rewrite<DeliveryPromise>(sender, delivery => delivery with { Promise = rewrite(delivery.Promise) });
        Rewrite<Orders>(sender, orders => orders.Promise is null ? orders : orders with { Promise = rewrite(orders.Promise) });
    }

    public void RewriteReplies(Actor sender, Func<Reply, Reply> rewrite)
    {
        Rewrite(sender, rewrite);
        Rewrite<JobView>(sender, view => view with { Channel = rewrite(view.Channel) });
        Rewrite<NodeSync>(sender, sync => sync with { Channels = [.. sync.Channels.Select(rewrite)] });
    }

    public async Task<TAnswer> CallAsync<TRequest, TAnswer>(Life caller, Actor server, string name, TRequest request, Func<TRequest, Task<TAnswer>> serve)
    {
        await caller.GoOnAsync();
        var actor = caller.Actor;
        request = Emit(actor, request);
        world.Trace.Note(actor.Name, name);
        var delayed = Strikes(actor, "request overtaken");
        if (delayed || Strikes(actor, "request repeated"))
        {
            world.After(world.Dice.Between(1, 12), () => world.Spawn(actor, ServeAsync(actor, server, request, serve)));
        }

        if (delayed || Strikes(actor, "request dropped"))
        {
            throw Unavailable();
        }

        var answer = Emit(server, await ServeAsync(actor, server, request, serve));
        if (Strikes(actor, "answer overtaken"))
        {
            await world.Clock.DelayAsync(world.Dice.Between(1, 8));
        }

        await caller.GoOnAsync();
        return Strikes(actor, "answer dropped") ? throw Unavailable() : answer;
    }

    private static KostoException Unavailable() => new(KostoError.Unavailable, "The broker cannot be reached.");

    private async Task<TAnswer> ServeAsync<TRequest, TAnswer>(Actor caller, Actor server, TRequest request, Func<TRequest, Task<TAnswer>> serve)
    {
        if (IsDown || caller.IsCutOff || server.IsCutOff || !server.IsUp)
        {
            throw Unavailable();
        }

        var ended = server.Life.Ended;
        var answer = serve(request);
        if (!answer.IsCompleted && await Task.WhenAny(answer, ended) == ended)
        {
            throw Unavailable();
        }

        var result = await answer;
        Served?.Invoke(caller, request);
        return result;
    }

    private T Emit<T>(Actor sender, T message)
    {
        world.Adversary.Hear(message);
        var sent = _rewrites.Where(each => each.Sender == sender).Aggregate((object)message, (each, rule) => rule.Rewrite(each));
        if (sent is not (null or NodeSync { Attempts: [] } or Orders { Assignments: [] }))
        {
            world.Exposed.Add(sent);
        }

        NoteAsked(sent as Reply ?? (sent as JobView)?.Channel);
        return (T)sent;
    }

    private void NoteAsked(Reply reply)
    {
        foreach (var resolution in reply?.Resolutions.Where(each => each.Opening is not null) ?? [])
        {
            var before = Asked.GetValueOrDefault(resolution.Lock, Amount.Zero);
            Asked[resolution.Lock] = before is null || before > resolution.Asked ? before : resolution.Asked;
        }
    }

    private bool Strikes(Actor actor, string fault)
    {
        var strikes = world.Weather.Has(Faults.Messages) && world.Dice.Chance(FaultRate);
        if (strikes)
        {
            world.Trace.Count(actor.Name, $"fault: {fault}");
        }

        return strikes;
    }
}
