namespace Kosto.Payments;

/// <summary>Reads the contract's numbered events with no gap, or refuses the provider's answer.</summary>
internal sealed class EventReader(ChainClient chain)
{
    /// <param name="from">The first block to read.</param>
    /// <param name="to">The last.</param>
    /// <param name="known">The count of events before <paramref name="from"/>.</param>
    /// <param name="count">The count at <paramref name="to"/>.</param>
    /// <param name="cancellation">Stops the reading.</param>
    /// <returns>All those events, or the events of some whole blocks from the start, so that a long catch-up is kept as it goes.</returns>
    public async Task<List<EventLog>> ReadAsync(long from, long to, long known, long count, CancellationToken cancellation)
    {
        List<EventLog> events = [];
        while (from <= to)
        {
            var (logs, through) = await chain.Logs.NextAsync([], from, to, cancellation);
            var numbered = logs.Where(ContractEvents.IsNumbered).OrderBy(ContractEvents.SequenceOf).DistinctBy(ContractEvents.SequenceOf).ToList();
            var before = known + events.Count;
            var unbroken = numbered.TakeWhile((log, index) => ContractEvents.SequenceOf(log) == before + index + 1 && log.Block >= from && log.Block <= through);
            events.AddRange(unbroken);
            if (known + events.Count == count)
            {
                return events;
            }

            // Only an event of a later block proves that a block has no more.
            if (events.Count > 0 && events[0].Block < events[^1].Block && known + events.Count < count)
            {
                return events.FindAll(log => log.Block < events[^1].Block);
            }

            if (known + events.Count != before + numbered.Count || through == to)
            {
                // Perhaps the provider cuts long answers short without saying so.
                chain.Logs.Narrow(through - from + 1);
                break;
            }

            from = through + 1;
        }

        throw EthereumNode.Behind($"does not return event {known + events.Count + 1} of the {count} that the contract has emitted");
    }
}
