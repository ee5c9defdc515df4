using System.Text.Json.Nodes;
using Kosto.Payments.Chain.Rpc;
using Kosto.Simulation.Tests.Parties;
using Kosto.Simulation.Tests.Runtime;

namespace Kosto.Simulation.Tests.Chains;

/// <summary>A process's endpoint, which now and then fails a call that it has carried out.</summary>
internal sealed class Provider(World world, Life life) : IJsonRpc
{
    private const double FaultRate = 0.005;

    private static readonly RpcReply Refusal = new(null, new RpcError(429, "Too many requests"));

    public Task<RpcReply> CallAsync(string method, JsonArray parameters, CancellationToken cancellation = default)
    {
        var actor = life.Actor;
        if (life.IsOver)
        {
            return Life.Never<RpcReply>();
        }

        if (actor.RefusedMethod == method)
        {
            return Task.FromResult(Refusal);
        }

        var reply = method == "eth_sendRawTransaction" ? Broadcast(actor, (string)parameters[0]) : world.Chain.Rpc.CallAsync(method, parameters, cancellation);
        if (!world.Weather.Has(Faults.ProviderErrors) || !world.Dice.Chance(FaultRate))
        {
            return reply;
        }

        // A service tries again within seconds, so the next round must not be far off.
        world.Trace.Count(actor.Name, "fault: provider fails a call");
        world.After(5, () => { });
        return Task.FromResult(Refusal);
    }

    private Task<RpcReply> Broadcast(Actor actor, string transaction)
    {
        if (actor.IsOffChain)
        {
            return Task.FromResult(new RpcReply(null));
        }

        world.Trace.Note(actor.Name, "broadcasts");
        if (actor.IsHonest)
        {
            world.Chain.Use();
        }

        return world.Chain.BroadcastAsync(actor, transaction);
    }
}
