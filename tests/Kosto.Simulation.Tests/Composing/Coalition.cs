using Kosto.Payments.Chain.Contract;
using Kosto.Protocol.Channels;
using Kosto.Simulation.Tests.Chains;
using Kosto.Simulation.Tests.Checkers;
using Kosto.Simulation.Tests.Parties;
using Kosto.Simulation.Tests.Runtime;
using Kosto.Testing.Fakes.Chains;

namespace Kosto.Simulation.Tests.Composing;

internal enum CoalitionRole
{
    None,

    /// <summary>Clients and nodes that nobody chose, against the brokers and a direct node.</summary>
    Strangers,

    /// <summary>The first broker, against the clients and the node that chose it.</summary>
    Broker,
}

/// <summary>What the composing cheaters own: accounts, channels, jobs and nodes.</summary>
internal sealed class Coalition(World world, CoalitionRole role) : IDisposable
{
    private const int MaxAccounts = 12;

    private readonly HashSet<(Actor Owner, Address Token)> _funded = [];
    private Puppet _minter;
    private Address? _junk;

    public World World => world;

    public CoalitionRole Role => role;

    public Habits Habits { get; } = new(world.Dice);

    public List<Actor> Members { get; } = role == CoalitionRole.Broker ? [world.Broker] : [];

    /// <summary>The channels in which it pays.</summary>
    public List<OwnChannel> Channels { get; } = [];

    public List<OwnJob> Jobs { get; } = [];

    public List<OwnNode> Nodes { get; } = [];

    /// <summary>The honest services that took no new work while it played, and why.</summary>
    public Dictionary<Actor, string> Halted { get; } = [];

    /// <summary>The channels in which it pays that are open on chain.</summary>
    public IEnumerable<OwnChannel> OpenChannels => Channels.Where(channel => channel.Facts?.Phase == ChannelPhase.Open);

    /// <summary>The channels in which it is paid that are not closed.</summary>
    public IEnumerable<(Actor Payee, ChannelFacts Facts)> Incoming => Members.SelectMany(member => world.Adversary.Incoming(member).Select(facts => (member, facts)));

    /// <summary>A token that is worth nothing. Somebody else paid to deploy it.</summary>
    public Address Junk => _junk ??= world.Adversary.Send(Minter, TestToken.Deploy(TokenQuirk.None))?.Created ?? Minter.Address;

    private Puppet Minter => _minter ??= new Puppet(world, "minter");

    /// <summary>A new account or one that it has.</summary>
    public Actor PickAccount(string purpose)
    {
        if (role == CoalitionRole.Strangers && (Members.Count == 0 || (Members.Count < MaxAccounts && Habits.Does($"new account to {purpose}", 0.7))))
        {
            Members.Add(new Puppet(world, $"puppet{Members.Count}"));
            return Members[^1];
        }

        return Habits.Among(Members);
    }

    /// <summary>An amount at or around one of the market's thresholds.</summary>
    public Amount PickAmount(string question)
    {
        var (setup, one) = (world.Setup, new Amount(1));
        var claim = setup.ClaimCostAt(world.Chain.Embedded.Head.BaseFee);
        var credit = setup.CostOf(Allowances.CreditGas, world.Chain.Embedded.Head.BaseFee);
        var asked = setup.JobPrice.Scale(5, 4) + one;
        return Habits.Pick(
            question, Amount.Zero, one, asked, asked, credit.Scale(1, 3), credit.Less(one), claim.Less(one), claim.Less(one), claim.Scale(19, 10), claim.Scale(12, 1));
    }

    /// <summary>Sends a transaction. The tokens that it spends are first minted and approved.</summary>
    public bool Send(Actor sender, ContractCall call)
    {
        if (call.Spend is { Token: var token } && _funded.Add((sender, token)))
        {
            if (sender is Puppet || token != world.Token)
            {
                world.Adversary.Send(Minter, TestToken.Mint(token, sender.Address, world.Setup.Funds));
            }

            world.Adversary.Send(sender, ContractCall.Approve(token, SimulatedChain.Deployment.Contract, world.Setup.Funds));
        }

        return world.Adversary.Send(sender, call)?.Succeeded == true;
    }

    /// <summary>The answer to a call, or null if it was refused or has not come at once.</summary>
    public T AnswerTo<T>(Actor caller, Task<T> call)
        where T : class => Succeeds(caller, call) ? call.Now() : null;

    public bool Succeeds(Actor caller, Task call)
    {
        world.Spawn(caller, call);
        return call.IsCompletedSuccessfully;
    }

    public void Dispose()
    {
        Jobs.ForEach(job => job.Dispose());
        Nodes.ForEach(node => node.Dispose());
    }
}
