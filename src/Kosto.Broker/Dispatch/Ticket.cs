namespace Kosto.Broker;

/// <summary>All that the matcher holds of a <see cref="Waiting"/> request: its age, and the serial that finds it in the store.</summary>
internal readonly record struct Ticket(long Arrival, long Serial) : IComparable<Ticket>
{
    public int CompareTo(Ticket other) => Arrival != other.Arrival ? Arrival.CompareTo(other.Arrival) : Serial.CompareTo(other.Serial);
}
