namespace Kosto.Simulation;

/// <summary>With the network down, every channel of an honest party is paid out within <see cref="Run.ExitSeconds"/>.</summary>
internal sealed class Exit() : Checker(Name)
{
    public const string Name = "Exit";

    public override IEnumerable<string> Check(Run run) =>
        from actor in run.World.Actors
        from channel in run.World.Books.ChannelsOf(actor)
        where actor.IsHonest && channel.Phase != ChannelPhase.Closed
        select $"{actor.Name} could not leave {channel}";
}
