<?xml version="1.0" encoding="UTF-8"?>
<!-- Fast DDS on a slow link that comes and goes. With its own defaults, discovery alone fills one. -->
<profiles xmlns="http://www.eprosima.com">
  <participant profile_name="radio" is_default_profile="true">
    <rtps>
      <builtin>
        <discovery_config>
          <!-- Nodes remember each other through an outage, as meeting again would take minutes. -->
          <leaseDuration><sec>43200</sec></leaseDuration>
          <leaseAnnouncement><sec>20</sec></leaseAnnouncement>
          <initialAnnouncements>
            <count>3</count>
            <period><sec>2</sec></period>
          </initialAnnouncements>
        </discovery_config>
      </builtin>
      <propertiesPolicy>
        <properties>
          <!-- Every node has the types already, and their lookup can fail: see local.xml. -->
          <property><name>fastdds.type_propagation</name><value>disabled</value></property>
          <!-- One frame, as a larger datagram is lost whole when a modem's queue is full. -->
          <property><name>fastdds.max_message_size</name><value>1400</value></property>
        </properties>
      </propertiesPolicy>
    </rtps>
  </participant>
</profiles>
