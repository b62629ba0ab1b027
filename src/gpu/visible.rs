//! Which of the cards that the drivers list this process may use.
//!
//! Schedulers hand out GPUs through the variables that CUDA, ROCm and Level Zero obey. Vulkan's drivers ignore them.

/// A vendor's PCI number, with its variables in the order in which they act. Of each group, the first that is set counts.
const VARIABLES: [(u32, &[&[&str]]); 3] = [
    (0x10de, &[&["CUDA_VISIBLE_DEVICES"]]),
    (0x1002, &[&["ROCR_VISIBLE_DEVICES"], &["HIP_VISIBLE_DEVICES", "GPU_DEVICE_ORDINAL"]]),
    (0x8086, &[&["ZE_AFFINITY_MASK"]]),
];

/// What tells one card from another.
#[derive(Debug, Clone, Default)]
pub struct Identity {
    pub vendor: u32,
    /// The number of its model.
    pub model: u32,
    /// Its place on the PCI bus; empty if that is unknown.
    pub bus: String,
    pub uuid: Option<[u8; 16]>,
    pub driver: String,
}

impl Identity {
    /// Whether another entry is the same card. One driver can list a card twice, under one UUID. Without an address,
    /// the same model under two drivers is taken to be one card.
    fn is_listed_again_as(&self, other: &Self) -> bool {
        let by_address = (!self.bus.is_empty() && !other.bus.is_empty()).then(|| self.bus == other.bus);
        if self.uuid.is_some() && self.uuid == other.uuid {
            // Some drivers give all cards of a model one UUID.
            return by_address.unwrap_or(true);
        }
        self.driver != other.driver && by_address.unwrap_or((self.vendor, self.model) == (other.vendor, other.model))
    }

    /// Whether a name such as `GPU-8932f937` is the start of its UUID.
    fn is_named(&self, name: &str) -> bool {
        let digits = name.strip_prefix("GPU-").unwrap_or_default().replace('-', "").to_lowercase();
        let own = self.uuid.map(|uuid| uuid.map(|byte| format!("{byte:02x}")).concat());
        !digits.is_empty() && own.is_some_and(|own| own.starts_with(&digits))
    }
}

/// The cards that a list names, in its order. As in CUDA, it ends at the first entry that names none.
fn named(list: &str, cards: &[usize], identities: &[Identity]) -> Vec<usize> {
    let mut chosen = Vec::new();
    for entry in list.split(',').map(str::trim) {
        // Level Zero writes a tile after the card's number.
        let by_number = entry.split('.').next().and_then(|number| cards.get(number.parse::<usize>().ok()?));
        let Some(&card) = by_number.or_else(|| cards.iter().find(|&&card| identities[card].is_named(entry))) else {
            break;
        };
        chosen.extend((!chosen.contains(&card)).then_some(card));
    }
    chosen
}

/// The places of the cards that may be used, each once; and the settings that hide others. `variable` reads one.
pub fn visible(identities: &[Identity], variable: impl Fn(&str) -> Option<String>) -> (Vec<usize>, Vec<String>) {
    let is_first = |&card: &usize| !identities[..card].iter().any(|first| first.is_listed_again_as(&identities[card]));
    let mut cards: Vec<usize> = (0..identities.len()).filter(is_first).collect();
    let mut hiding = Vec::new();
    for (vendor, groups) in VARIABLES {
        let mut own: Vec<usize> = cards.iter().copied().filter(|&card| identities[card].vendor == vendor).collect();
        // Schedulers and nvidia-smi count cards along the bus.
        own.sort_by_key(|&card| &identities[card].bus);
        let first = |names: &[&'static str]| names.iter().find_map(|&name| Some((name, variable(name)?)));
        let mut lists: Vec<_> = groups.iter().filter_map(|names| first(names)).collect();
        // Slurm gives several variables the same list, which is meant once.
        lists.dedup_by(|later, earlier| later.1 == earlier.1);
        for (name, list) in lists {
            let chosen = named(&list, &own, identities);
            hiding.extend((chosen.len() < own.len()).then(|| format!("{name}={list}")));
            cards.retain(|card| !own.contains(card));
            cards.extend(&chosen);
            own = chosen;
        }
    }
    (cards, hiding)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn card(vendor: u32, bus: u8, driver: &str) -> Identity {
        let uuid = Some([0xa0 + bus; 16]);
        Identity { vendor, model: 7, bus: format!("0000:{bus:02x}:00.0"), uuid, driver: driver.into() }
    }

    fn under(identities: &[Identity], settings: &[(&str, &str)]) -> Vec<usize> {
        visible(identities, |name| settings.iter().find(|set| set.0 == name).map(|set| set.1.into())).0
    }

    #[test]
    fn a_scheduler_s_variables_choose_among_their_vendor_s_cards() {
        let cards = [card(0x10de, 3, "n"), card(0x10de, 1, "n"), card(0x10de, 2, "n"), card(0x8086, 0, "i")];
        assert_eq!(under(&cards, &[]), [0, 1, 2, 3]);
        for (list, want) in [
            ("2,0", &[3, 0, 1][..]),
            ("1, 7, 0", &[3, 2]),
            ("GPU-A2a2a2a2-a2", &[3, 2]),
            ("", &[3]),
            ("-1", &[3]),
            ("NoDevFiles", &[3]),
        ] {
            assert_eq!(under(&cards, &[("CUDA_VISIBLE_DEVICES", list)]), want, "{list}");
        }
        assert_eq!(under(&cards[3..], &[("ZE_AFFINITY_MASK", "0.1")]), [0]);
        let cards = [1, 2, 3].map(|bus| card(0x1002, bus, "radv"));
        assert_eq!(under(&cards, &[("ROCR_VISIBLE_DEVICES", "1,2"), ("HIP_VISIBLE_DEVICES", "1")]), [2]);
        // Slurm sets all these to the same number.
        let slurm = ["ROCR_VISIBLE_DEVICES", "GPU_DEVICE_ORDINAL", "CUDA_VISIBLE_DEVICES"].map(|name| (name, "2"));
        assert_eq!(under(&cards, &slurm), [2]);
    }

    #[test]
    fn a_card_that_one_driver_lists_twice_does_not_shift_the_numbers() {
        let mut cards = [1, 1, 2, 2].map(|bus| card(0x10de, bus, "n"));
        assert_eq!(under(&cards, &[("CUDA_VISIBLE_DEVICES", "1")]), [2]);
        cards[2].uuid = cards[0].uuid;
        assert_eq!(under(&cards[..3], &[]), [0, 2]);
    }

    #[test]
    fn a_card_that_two_drivers_list_counts_once() {
        let mut cards = [card(0x1002, 1, "radv"), card(0x1002, 2, "radv"), card(0x1002, 1, "amdvlk")];
        assert_eq!(under(&cards, &[]), [0, 1]);
        cards.iter_mut().for_each(|card| card.bus.clear());
        assert_eq!(under(&cards, &[]), [0, 1]);
    }
}
